package gateway

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/stirgate/stirgate/policy"
)

const storedKey = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"

func secretFrom(t *testing.T, text string) (*policy.Secret, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return readSecret(path)
}

func TestASecretReadsTheSameHoweverItWasSaved(t *testing.T) {
	want, err := policy.NewSecret([]byte(storedKey))
	if err != nil {
		t.Fatal(err)
	}
	stored := "# stirgate secret, format 1\n# One key a line.\n" + storedKey + "\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(stored)
	for _, text := range []string{stored, storedKey, "\ufeff" + stored, strings.ReplaceAll(stored, "\n", " \r\n"), wide} {
		if got, err := secretFrom(t, text); err != nil || got.MAC("use") != want.MAC("use") {
			t.Errorf("%q gives another secret (%v)", text, err)
		}
	}
}

func TestABadSecretFileIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"":      "holds 0",
		"short": "secret:1: a key needs 32 characters",
		"# stirgate secret, format 2\n" + storedKey: `format "2" is from a later stirgate`,
		strings.Repeat(storedKey+"\n", maxKeys+1):   "holds 9",
		strings.Repeat("k", maxSecretFile+1):        "may have 16384 bytes",
	} {
		if _, err := secretFrom(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestASecretIsMadeOnceAndKeptPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state", "secret")
	var macs [2][32]byte
	for i := range macs {
		if created, err := ensureSecret(path); err != nil || created != (i == 0) {
			t.Fatalf("start %d: created %v, %v", i+1, created, err)
		}
		secret, err := readSecret(path)
		if err != nil {
			t.Fatal(err)
		}
		macs[i] = secret.MAC("use")
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || macs[0] != macs[1] {
		t.Errorf("the secret changed, or others can read it: %v, %v", info, err)
	}
}
