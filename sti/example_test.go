package sti_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/internal/lab"
	"github.com/stirgate/stirgate/sti"
)

// A call is signed and forwarded. It passes at its new target, and the same
// tokens fail at another.
func Example() {
	key, options, cleanUp := credentials() // from certs.LoadKey, and a certs.Options with the STI-CA roots
	defer cleanUp()
	store := must(certs.NewStore(options))
	defer store.Close()

	signer, now := sti.NewSigner(key), time.Now()
	shaken := must(signer.Shaken("12155550112", "13125550113", "A", "123e4567-e89b-42d3-a456-426655440000", now))
	div := must(signer.Div("12155550112", "13125550113", "14155550114", now))
	header := shaken.Raw + ", " + div.Raw // the Identity header

	plan := must(sti.NewPlan("US"))
	verifier := sti.Verifier{Certificates: store}
	call := sti.Call{Callers: []sti.Party{plan.Read("sip:2155550112@example.com")}, At: now}
	for _, value := range sti.Split(header) {
		call.Tokens = append(call.Tokens, sti.Parse(value))
	}
	for _, target := range []string{"tel:+1-415-555-0114", "tel:+1-617-555-0115"} {
		call.Targets = []sti.Party{plan.Read(target)}
		result := must(verifier.Verify(context.Background(), call))
		if result.Passed() {
			fmt.Println(result.Reason.Verstat(), result.Attest, result.Certificate.SPC())
		} else {
			fmt.Println(result.Reason.Verstat(), result.Reason.Code(), result.Detail)
		}
	}
	// Output:
	// TN-Validation-Passed A 1234
	// TN-Validation-Failed 438 the tokens lead to 14155550114, but the target is 16175550115
}

func ExamplePlan_Read() {
	plan := must(sti.NewPlan("GB"))
	for _, text := range []string{"020 7946 0000", "sip:0012025550100;npdi@example.com", "999", "*21"} {
		party := plan.Read(text)
		fmt.Printf("%q %v\n", party.Number, party.Emergency)
	}
	// Output:
	// "442079460000" false
	// "12025550100" false
	// "999" true
	// "" false
}

// A further div must start where the chain ends.
func ExampleChain_Ends() {
	key, _, cleanUp := credentials()
	defer cleanUp()
	signer, now := sti.NewSigner(key), time.Now()
	chain := sti.Link([]*sti.Token{
		must(signer.Div("12155550112", "13125550113", "14155550114", now)),
		must(signer.Shaken("12155550112", "13125550113", "A", "123e4567-e89b-42d3-a456-426655440000", now)),
	})
	fmt.Println(chain.Shaken().Orig, chain.Ends())
	// Output: 12155550112 [14155550114]
}

// credentials makes a key in a PKI that lives on loopback until cleanUp.
func credentials() (key *certs.Key, options certs.Options, cleanUp func()) {
	dir := must(os.MkdirTemp("", "sti"))
	pki := must(lab.Start(dir))
	return must(pki.Key(pki.Provider(lab.Profile{SPC: "1234"}))), pki.Options(), func() {
		pki.Close()
		_ = os.RemoveAll(dir)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
