package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/sti"
)

// LoadSettings reads the configuration file, with sti's numbers and reasons.
func LoadSettings(path string) (*config.Settings, error) { return config.Load(path, vocabulary()) }

// InspectSettings is LoadSettings for a verb, which may lack the gateway's environment variables.
func InspectSettings(path string) (*config.Settings, error) {
	return config.Inspect(path, vocabulary())
}

func vocabulary() config.Vocabulary {
	vocabulary := config.Vocabulary{Plan: func(country string) (config.NumberReader, error) {
		plan, err := sti.NewPlan(country)
		return func(text string) (string, bool) {
			number := plan.Read(text).Number
			return string(number), number.Global()
		}, err
	}}
	for _, reason := range sti.Reasons() {
		vocabulary.Reasons = append(vocabulary.Reasons, string(reason))
	}
	return vocabulary
}

// TrustOptions says whom the settings trust. The caller adds Keys and Logger.
func TrustOptions(settings *config.Settings) certs.Options {
	trust, limits := settings.Trust, settings.Limits
	return withLogin(certs.Options{
		Intermediates: paths(trust.Intermediates), CRLSigners: paths(trust.CRLSigners),
		Roots: paths(trust.Roots), PARoots: paths(trust.PARoots), CALists: paths(trust.CALists), CRLFiles: paths(trust.CRLFiles),
		RevocationOff: trust.RevocationOff, StrictProfile: trust.StrictProfile, TLSRoots: paths(trust.TLSRoots), Allow: trust.Allow,
		CacheDir: filepath.Join(settings.StateDir, "certificates"), CacheEntries: limits.CacheEntries,
		Fetches: limits.Fetches, FetchesPerHost: limits.FetchesPerHost,
	}, listLogin(settings, nil))
}

func paths(files []config.File) []string {
	var all []string
	for _, file := range files {
		all = append(all, file.Path)
	}
	return all
}

// loadTLSCertificate returns nil if the settings name none.
func loadTLSCertificate(settings config.TLS) (*tls.Certificate, error) {
	if settings.Certificate.Path == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(settings.Certificate.Path, settings.Key.Path)
	if err != nil {
		return nil, fmt.Errorf("%s: TLS certificate %s with key %s: %w", settings.Certificate.Place, settings.Certificate.Path, settings.Key.Path, err)
	}
	return &certificate, nil
}

// addRoots adds the certificates of files and folders to a pool.
func addRoots(pool *x509.CertPool, files []config.File) error {
	for _, file := range files {
		names := []string{file.Path}
		if entries, err := os.ReadDir(file.Path); err == nil {
			names = nil
			for _, entry := range entries {
				names = append(names, filepath.Join(file.Path, entry.Name()))
			}
		}
		found := false
		for _, name := range names {
			data, err := os.ReadFile(name)
			if err != nil && name == file.Path {
				return fmt.Errorf("%s: %w", file.Place, err)
			}
			found = pool.AppendCertsFromPEM(data) || found
		}
		if !found {
			return fmt.Errorf("%s: %s holds no PEM certificate", file.Place, file.Path)
		}
	}
	return nil
}
