package certs_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/internal/testenv"
)

// OpenSSL makes each file, from sp.key and sp.pem.
func TestWhatCAsDeliver(t *testing.T) {
	testenv.Need(t, "openssl")
	const (
		p7  = "openssl crl2pkcs7 -nocrl -certfile sp.pem"
		p12 = "openssl pkcs12 -export -inkey sp.key -in sp.pem -passout pass:sésame"
		p8  = "openssl pkcs8 -topk8 -in sp.key -passout pass:sésame"
		ec  = "openssl ec -in sp.key"
	)
	signer := lab.NewPKI("").Provider(lab.Profile{SPC: "1234"})
	for _, c := range []struct{ key, chain, passphrase, want string }{
		{chain: p7},
		{chain: p7 + " -outform DER"},
		{chain: p7 + " | grep -v -- -----"},
		{chain: p7 + " | sed 's/PKCS7/CERTIFICATE/; s/$/\\r/'"},
		{key: "grep -v -- ----- sp.key"},
		{chain: "openssl x509 -in sp.pem -trustout -addtrust clientAuth; sed 1,/END/d sp.pem"},
		{key: p12, chain: p12, passphrase: "sésame"},
		{key: p12 + " -legacy | openssl base64", passphrase: "sésame"},
		{key: p8, chain: p12 + " -passout pass:", passphrase: "sésame"},
		{key: p8 + " -outform DER", passphrase: "sésame"},
		{key: p8 + " -scrypt", passphrase: "sésame"},
		{key: ec + " -aes256 -passout pass:sésame | sed 's/$/\\r/'", passphrase: "sésame"},

		{key: p12, want: "encrypted PKCS #12 file; give its passphrase"},
		{key: p12, passphrase: "wrong", want: "does not open this PKCS #12"},
		{key: p12 + " | head -c 300", passphrase: "sésame", want: "PKCS #12 file that cannot be read"},
		{key: p8, want: "encrypted; give its passphrase"},
		{key: p8, passphrase: "wrong", want: "does not open the key"},
		{key: p8 + " -v1 PBE-SHA1-3DES", passphrase: "sésame", want: "encryption cannot be read"},
		{key: ec + " -aes256 -passout pass:sésame", passphrase: "wrong", want: "does not open the key"},
		{key: ec + " -param_enc explicit", want: "explicit curve parameters"},
		{key: ec + " -param_enc explicit | openssl pkey", want: "explicit curve parameters"},
		{key: "openssl ecparam -name secp256k1 -genkey", want: "not ECDSA on P-256"},
		{key: p7 + " -outform DER", want: "but a PKCS #7 bundle"},
		{key: "openssl x509 -in sp.pem -outform DER", want: "but a certificate"},
		{chain: p7 + " -outform DER | head -c 300", want: "damaged or cut short"},
		{chain: "openssl crl2pkcs7 -nocrl", want: "bundle holds no certificate"},
		{chain: "openssl req -new -key sp.key -subj /CN=x -outform DER", want: "but a certificate request"},
	} {
		dir := t.TempDir()
		files := certs.KeyFiles{X5U: "https://cr.example.com/sp.pem", Passphrase: c.passphrase}
		files.Key, files.Chain, _ = signer.Write(dir, "sp")
		for file, script := range map[*string]string{&files.Key: c.key, &files.Chain: c.chain} {
			if script != "" {
				command := exec.Command("sh", "-c", script)
				command.Dir = dir
				*file = writeFile(t, filepath.Join(dir, "made-"+filepath.Base(*file)), must(command.Output()))
			}
		}
		key, err := files.Load()
		if c.want == "" && (err != nil || len(key.Chain().Certificates()) != 2) || c.want != "" && !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func FuzzParseChain(f *testing.F) {
	f.Add(lab.NewPKI("").CA.Cert.Raw)
	f.Add([]byte("0\x0f\x06\x09*\x86H\x86\xf7\x0d\x01\x07\x02\xa0\x020\x00"))
	f.Add([]byte("-----BEGIN PKCS7-----\nMA==\n-----END PKCS7-----"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if chain, err := certs.ParseChain(data); err == nil && len(chain.Certificates()) == 0 {
			t.Error("an empty chain")
		}
	})
}
