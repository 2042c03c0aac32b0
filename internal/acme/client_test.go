package acme

import "testing"

func TestARefusalShowsNoTokenThatItRepeats(t *testing.T) {
	problem := &Problem{Code: 403, Detail: "bad token eyJhbGciOiJFUzI1NiJ9.eyJhdGMiOnt9fQ.c2ln-_x given"}
	if got, want := problem.Error(), `the CA answered HTTP 403: "bad token (a token) given"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
