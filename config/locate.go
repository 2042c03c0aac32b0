package config

import "github.com/stirgate/stirgate/config/internal/tree"

// Locate reads only StateDir and Admin, which say where a running gateway can
// be reached, and overlooks faults in the other keys. Its error is always [Problems].
func Locate(path string) (*Settings, error) {
	l, root, err := open(path, Vocabulary{})
	if err != nil {
		return nil, err
	}
	root.Section(func(top *tree.Section) {
		l.readStateDir(top)
		top.Get("tls").Section(func(tls *tree.Section) { l.settings.TLS = l.readTLS(tls) })
		top.Get("admin").Section(l.readAdmin)
	})
	return &l.settings, nil
}
