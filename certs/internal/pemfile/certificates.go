package pemfile

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// MaxRoots is the largest file of roots, in bytes.
const MaxRoots = 4 << 20

// ErrNoCertificate means that the data is of some other kind.
var ErrNoCertificate = errors.New("it holds no certificate in PEM or DER")

// Certificates reads PEM, with any text around it, or DER. Along with the error
// for a damaged certificate it returns those that are whole.
func Certificates(data []byte) (list []*x509.Certificate, err error) {
	blocks := Blocks(data)
	if len(blocks) == 0 {
		if list, err = x509.ParseCertificates(data); err != nil || len(list) == 0 {
			return nil, ErrNoCertificate
		}
		return list, nil
	}
	return inBlocks(blocks)
}

func inBlocks(blocks []Block) (list []*x509.Certificate, err error) {
	if len(blocks) == 0 {
		return nil, ErrNoCertificate
	}
	for i, block := range blocks {
		if block.Type != "CERTIFICATE" && block.Type != "X509 CERTIFICATE" {
			continue
		}
		certificate, parseErr := x509.ParseCertificate(block.DER)
		if fault := cmp.Or(block.Err, parseErr); fault != nil {
			err = cmp.Or(err, fmt.Errorf("its PEM block %d is a damaged certificate: %w", i+1, fault))
		} else if !slices.ContainsFunc(list, certificate.Equal) {
			list = append(list, certificate)
		}
	}
	if len(list) == 0 && err == nil {
		return nil, fmt.Errorf("%w, but a %.40s block", ErrNoCertificate, blocks[0].Type)
	}
	return list, err
}

// Encode writes certificates as PEM.
func Encode(list []*x509.Certificate) []byte {
	var data []byte
	for _, certificate := range list {
		data = append(data, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return data
}

// Roots reads files, and the files in folders. A folder may hold other things too.
func Roots(paths []string) ([]*x509.Certificate, error) {
	var roots []*x509.Certificate
	for _, path := range paths {
		read := rootsInFile
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			read = rootsInFolder
		}
		found, err := read(path)
		if err != nil {
			return nil, err
		}
		roots = append(roots, found...)
	}
	return roots, nil
}

func rootsInFile(path string) (roots []*x509.Certificate, err error) {
	data, err := Read(path, MaxRoots)
	if err == nil {
		roots, err = Delivered(data, "")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return roots, nil
}

func rootsInFolder(folder string) ([]*x509.Certificate, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var roots []*x509.Certificate
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if info, err := os.Stat(path); strings.HasPrefix(entry.Name(), ".") || err == nil && !info.Mode().IsRegular() {
			continue
		}
		found, err := rootsInFile(path)
		named := slices.Contains([]string{".pem", ".crt", ".cer", ".der"}, strings.ToLower(filepath.Ext(path)))
		if !named && !holdsPlainCertificate(path) {
			continue // a bundle that lies in the folder must not become trusted unasked
		}
		if err != nil {
			return nil, err
		}
		roots = append(roots, found...)
	}
	if len(roots) == 0 {
		return nil, fmt.Errorf("%s: the folder holds no certificate", folder)
	}
	return roots, nil
}

func holdsPlainCertificate(path string) bool {
	data, err := Read(path, MaxRoots)
	if err == nil {
		_, err = Certificates(data)
	}
	return !errors.Is(err, ErrNoCertificate)
}
