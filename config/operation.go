package config

import (
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/stirgate/stirgate/config/internal/tree"
)

const (
	adminPort = 9090
	maxCount  = 1_000_000_000

	minTokenLength = 16
)

func (l *loader) readLog(s *tree.Section) {
	l.settings.Log = Log{
		Level:  s.Get("level").Choice("info", "debug", "warn", "error"),
		Format: s.Get("format").Choice("json", "text"),
	}
}

func (l *loader) readAdmin(s *tree.Section) {
	listen := s.Get("listen")
	password, protected := l.secret(s, "password")
	admin := &Admin{Password: password}
	admin.APIToken, _ = l.secret(s, "api_token")
	for _, host := range tree.Each(s.Get("hosts"), parseHostPort) {
		admin.Hosts = append(admin.Hosts, host.Host)
	}
	if listen.Off() {
		return
	}
	loopback := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), adminPort)
	admin.Address = tree.Or(listen, loopback, func(text string) (netip.AddrPort, error) {
		if scheme, rest, err := cutScheme(text, "http", "https"); err == nil {
			text, admin.HTTPS = rest, scheme == "https"
		}
		return parseLocalAddress(text, adminPort)
	})
	admin.Place = Place{File: l.path}
	if listen.Given() {
		admin.Place = l.place(listen)
	}
	if !admin.Address.Addr().IsLoopback() && !protected {
		listen.Fail("%s is not loopback, and the console shows telephone numbers; add password, password_file or password_env", admin.Address)
	}
	if admin.HTTPS {
		l.needCertificate(listen, listen.Text())
	}
	l.checkAPIToken(s.Value, admin)
	l.claim(listen, socket{address: admin.Address, line: admin.Place.Line})
	l.settings.Admin = admin
}

func (l *loader) checkAPIToken(section tree.Value, admin *Admin) {
	token := admin.APIToken.Reveal()
	if token == "" {
		return
	}
	if len(token) < minTokenLength {
		l.warn(section, `the API token decides who owns a number, and has under %d characters; make one with "openssl rand -hex 32"`, minTokenLength)
	}
	if token == admin.Password.Reveal() {
		l.warn(section, "the API token is also the password, so whoever may read the console may change trunks; give it a value of its own")
	}
	if !admin.HTTPS && !admin.Address.Addr().IsLoopback() {
		l.warn(section, "the API token crosses the network unencrypted; listen on https://")
	}
}

func (l *loader) readDatabase(top *tree.Section) {
	var given bool
	l.settings.Database, given = l.secret(top, "database")
	l.settings.DatabaseUnset = given && l.settings.Database.Reveal() == ""
	if text := l.settings.Database.Reveal(); text != "" {
		if u, err := url.Parse(text); err != nil || u.Scheme != "postgres" && u.Scheme != "postgresql" {
			top.Get("database").Fail("the URL is not valid; write it as in postgres://stirgate:password@192.0.2.1/stirgate, with the password percent-encoded, or remove the key to use SQLite")
		}
	}
}

func (l *loader) readRecords(s *tree.Section) {
	fileSize, totalSize := s.Get("file_size"), s.Get("total_size")
	records := &Records{
		Keep:      s.Get("keep").Duration(30*tree.Day, time.Minute, 3650*tree.Day),
		TotalSize: totalSize.Size(10 << 30),
	}
	records.FileSize = fileSize.Size(min(64<<20, records.TotalSize))
	if records.FileSize > records.TotalSize {
		fileSize.Fail("%q is more than total_size; lower it, or raise total_size", fileSize.Text())
	}
	if s.Get("enabled").Bool(true) {
		l.settings.Records = records
	}
}

func (l *loader) readHEP(s *tree.Section) {
	hep := &HEP{ID: tree.Or(s.Get("id"), 0, tree.Whole[uint32](0, 1<<32-1))}
	hep.To, _ = tree.As(s.Require("to", "udp://127.0.0.1:9060"), func(text string) (HostPort, error) {
		_, rest, err := cutScheme(text, "udp")
		if err != nil {
			return HostPort{}, err
		}
		return parseHostAndPort(rest)
	})
	hep.Password, _ = l.secret(s, "password")
	l.settings.HEP = hep
}

// The bare key turns replay detection on, since all below it have defaults.
func (l *loader) readReplay(v tree.Value) {
	if !v.Written() || v.Off() {
		return
	}
	v.Section(func(s *tree.Section) {
		replay := &Replay{Calls: count(s.Get("calls"), 10), Divs: count(s.Get("divs"), 20)}
		replay.Redis, _ = l.secret(s, "redis")
		if text := replay.Redis.Reveal(); text != "" {
			if u, err := url.Parse(text); err != nil || !slices.Contains([]string{"redis", "rediss", "unix"}, u.Scheme) {
				s.Fail("the Redis URL is not valid; write it as in redis://:password@192.0.2.1:6379/0, with the password percent-encoded")
			}
		}
		l.settings.Replay = replay
	})
}

func (l *loader) readLimits(s *tree.Section) {
	l.settings.Limits = Limits{
		Calls:          count(s.Get("calls"), 50_000),
		Connections:    count(s.Get("connections"), 4096),
		Dialogs:        count(s.Get("dialogs"), 500_000),
		CacheEntries:   count(s.Get("cache_entries"), 20_000),
		Fetches:        count(s.Get("fetches"), 64),
		FetchesPerHost: count(s.Get("fetches_per_host"), 8),
		ReplayEntries:  count(s.Get("replay_entries"), 500_000),
		// RFC 3261 §16.6 step 11: Timer C is longer than three minutes.
		RingTime:  s.Get("ring_time").Duration(185*time.Second, time.Second, time.Hour),
		DrainTime: s.Get("drain_time").Duration(30*time.Second, 0, time.Hour),
	}
}

func count(v tree.Value, fallback int) int { return tree.Or(v, fallback, tree.Whole(1, maxCount)) }
