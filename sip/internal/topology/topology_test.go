package topology

import "testing"

func TestHoldsAddress(t *testing.T) {
	for text, want := range map[string]bool{
		"call@10.1.1.3": true, "10.1.1.3-a": true, "at 10.1.1.3.": true, "<sip:[2001:db8::1]:5060>": true, "fe80::1": true,
		"version 1.2.3": false, "1.2.3.4.5": false, "19:44:21": false, "999.1.1.1": false,
	} {
		if HoldsAddress(text) != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}
