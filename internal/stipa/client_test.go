package stipa

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAFirewallsPageIsNoWrongPassword(t *testing.T) {
	for body, password := range map[string]bool{"\n<html>Blocked</html>": false, `{"status":"error","message":"bad login"}`: true} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusForbidden)
			_, _ = io.WriteString(w, body)
		}))
		c := &Client{Account: Account{URL: server.URL, User: "u", Password: "secret"}, HTTP: server.Client()}
		_, err := c.login(t.Context())
		server.Close()
		if err == nil || errors.Is(err, ErrPassword) != password || c.Refused() != password || strings.Contains(err.Error(), "firewall") == password {
			t.Errorf("%s: got %v", body, err)
		}
	}
}
