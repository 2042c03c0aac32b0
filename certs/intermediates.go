package certs

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/stirgate/stirgate/certs/internal/calist"
	"github.com/stirgate/stirgate/certs/internal/pemfile"
)

// readIntermediates reads certificates that help to build a path, and are not
// trusted themselves. So the signature of a list of them need not be checked.
func readIntermediates(kind string, paths []string) (all []*x509.Certificate, err error) {
	for _, path := range paths {
		data, _ := pemfile.Read(path, pemfile.MaxRoots) // a folder, or a fault that Roots will name
		list, isList := calist.Intermediates(data)
		if !isList {
			if list, err = pemfile.Roots([]string{path}); err != nil {
				return nil, fmt.Errorf("%s: %w", kind, err)
			}
		}
		all = append(all, list...)
	}
	for _, certificate := range all {
		markHandled(certificate)
	}
	return all, nil
}

// paths is [Chain.paths] with the configured intermediates.
func (t *trust) paths(c *Chain, at time.Time) ([][]*x509.Certificate, error) {
	return c.paths(t.roots, slices.Concat(c.Certificates(), t.intermediates), at)
}
