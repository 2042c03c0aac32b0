package lab

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// order has one identifier, one authorization and one challenge.
type order struct {
	ca       *STICA
	url      string
	account  *ecdsa.PublicKey
	notAfter time.Time

	status, challenge string
	then              string // the status after the next poll, so that a client must poll
	refusal           *problem
	issued            *Credential
}

func (c *STICA) newOrder(w http.ResponseWriter, r *signedRequest) *problem {
	var request struct {
		Identifiers []struct{ Type, Value string }
		NotAfter    time.Time
	}
	encoding := base64.StdEncoding
	if c.dialect == RFC9448 {
		encoding = base64.RawURLEncoding
	}
	switch {
	case json.Unmarshal(r.payload, &request) != nil || len(request.Identifiers) != 1 || request.Identifiers[0].Type != "TNAuthList":
		return refuse("unsupportedIdentifier", "an order has one identifier, of the type TNAuthList")
	case request.Identifiers[0].Value != encoding.EncodeToString(TNAuthList(c.pa.spc).Value):
		return refuse("rejectedIdentifier", "the TNAuthList is wrongly encoded, or another provider's")
	}
	c.orders++
	o := &order{ca: c, url: fmt.Sprint(c.base, "/order/", c.orders), account: r.key, notAfter: request.NotAfter, status: "pending", challenge: "pending"}
	o.handle("", true, o.poll)
	o.handle("/authorization", true, o.authorization)
	o.handle("/challenge", false, o.answer)
	o.handle("/finalize", false, o.finalize)
	o.handle("/certificate", true, o.download)
	c.pa.Journal.note("STI-CA: took an order for the TNAuthList of %s", c.pa.spc)
	w.Header().Set("Location", o.url)
	reply(w, http.StatusCreated, o.object())
	return nil
}

func (o *order) handle(path string, asGet bool, answer func(http.ResponseWriter, *signedRequest) *problem) {
	o.ca.handle(o.url+path, func(w http.ResponseWriter, r *signedRequest) *problem {
		switch {
		case !r.key.Equal(o.account):
			return refuse("unauthorized", "the order is another account's")
		case asGet != (len(r.payload) == 0):
			return refuse("malformed", "only a POST-as-GET has an empty payload")
		}
		return answer(w, r)
	})
}

func (o *order) object() map[string]any {
	object := map[string]any{"status": o.status, "authorizations": []string{o.url + "/authorization"}, "finalize": o.url + "/finalize"}
	if o.status == "valid" {
		if object["certificate"] = o.url + "/certificate"; o.ca.dialect == RFC9448 {
			object["x5u"] = o.issued.URL
		}
	}
	return object
}

func (o *order) poll(w http.ResponseWriter, _ *signedRequest) *problem {
	reply(w, http.StatusOK, o.object())
	if o.then != "" {
		o.status, o.then = o.then, ""
	}
	return nil
}

func (o *order) challengeObject() map[string]any {
	return map[string]any{"type": "tkauth-01", "tkauth-type": "atc", "url": o.url + "/challenge", "status": o.challenge, "error": o.refusal}
}

func (o *order) authorization(w http.ResponseWriter, _ *signedRequest) *problem {
	reply(w, http.StatusOK, map[string]any{"status": o.challenge, "challenges": []any{o.challengeObject()}})
	return nil
}

func (o *order) answer(w http.ResponseWriter, r *signedRequest) *problem {
	var fields map[string]string
	name := "atc"
	if o.ca.dialect == RFC9448 {
		name = "tkauth"
	}
	switch {
	case o.challenge != "pending":
		return refuse("malformed", "the challenge has been answered")
	case json.Unmarshal(r.payload, &fields) != nil || fields[name] == "":
		return refuse("malformed", "the answer has no %q", name)
	}
	if o.refusal = o.checkToken(fields[name]); o.refusal != nil {
		o.challenge, o.then = "invalid", "invalid"
	} else {
		o.challenge, o.then = "valid", "ready"
		o.ca.pa.Journal.note("STI-CA: accepted the token, for the challenge tkauth-01")
	}
	reply(w, http.StatusOK, o.challengeObject())
	return nil
}

// checkToken follows RFC 9448 §6.
func (o *order) checkToken(token string) *problem {
	var claims struct {
		Exp int64
		ATC atc
	}
	hashed := must(x509.MarshalPKIXPublicKey(o.account))
	if point, encode := must(o.account.Bytes()), base64.RawURLEncoding.EncodeToString; o.ca.dialect == RFC9448 {
		hashed = fmt.Appendf(nil, `{"crv":"P-256","kty":"EC","x":"%s","y":"%s"}`, encode(point[1:33]), encode(point[33:]))
	}
	switch parts := strings.Split(token, "."); {
	case len(parts) != 3 || !verifies(&o.ca.pa.signer.Key.PublicKey, parts[0]+"."+parts[1], parts[2]) || json.Unmarshal(fromBase64URL(parts[1]), &claims) != nil:
		return refuse("unauthorized", "the token is not the STI-PA's")
	case claims.Exp <= time.Now().Unix():
		return refuse("unauthorized", "the token has expired")
	case strings.ReplaceAll(claims.ATC.Fingerprint, ":", "") != fmt.Sprintf("SHA256 %X", sha256.Sum256(hashed)):
		return refuse("unauthorized", "the token's fingerprint is not that of the account key")
	}
	return nil
}

func (o *order) finalize(w http.ResponseWriter, r *signedRequest) *problem {
	var request struct{ CSR string }
	if o.status != "ready" {
		return refuse("orderNotReady", "the order is %s", o.status)
	} else if json.Unmarshal(r.payload, &request) != nil {
		return refuse("malformed", "the payload has no csr")
	}
	csr, err := x509.ParseCertificateRequest(fromBase64URL(request.CSR))
	if err != nil || csr.CheckSignature() != nil {
		return refuse("badCSR", "the csr is not a signed request in unpadded base64url")
	}
	if fault := o.ca.faultOf(csr); fault != "" {
		return refuse("badCSR", "%s", fault)
	}
	o.issued, o.status, o.then = o.ca.issue(csr, o.notAfter), "processing", "valid"
	reply(w, http.StatusOK, o.object())
	return nil
}

func (o *order) download(w http.ResponseWriter, _ *signedRequest) *problem {
	if o.status != "valid" {
		return refuse("malformed", "the order is %s", o.status)
	}
	w.Header().Set("Content-Type", "application/pem-certificate-chain")
	switch o.ca.dialect {
	case Martini:
		w.Header().Set("X-Shaken-Certificate-Location", o.issued.URL)
	case Peeringhub:
		w.Header().Set("Content-Type", "text/html")
	}
	_, _ = w.Write(o.issued.ChainPEM()) // a client that has left needs no answer
	return nil
}
