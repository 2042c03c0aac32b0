package main

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/stirgate/stirgate/internal/demo"
)

func TestDemoRollsOver(t *testing.T) {
	var out strings.Builder
	options := demo.Options{Start: startDemoGateway, Renew: renewDemoSigner, Out: &out}
	if err := demo.Run(t.Context(), options); err != nil || !strings.Contains(out.String(), "10 calls with the new x5u") {
		t.Errorf("got %v:\n%s", err, &out)
	}
	refused := errors.New("refused")
	options.Renew = func(context.Context, string, func(string)) error { return refused }
	if err := demo.Run(t.Context(), options); !errors.Is(err, refused) {
		t.Errorf("a failed renewal gave %v", err)
	}
}
