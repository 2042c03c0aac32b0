package main

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/testenv"
	"github.com/stirgate/stirgate/sti"
)

func TestMain(m *testing.M) {
	relayIfAsked()
	os.Exit(m.Run())
}

func newBench(t *testing.T, arguments ...string) *bench {
	t.Helper()
	testenv.Need(t, "sipp")
	if _, err := os.Stat("/proc/self/smaps_rollup"); err != nil {
		t.Skip("the benchmark needs Linux")
	}
	b, err := parseFlags(arguments, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	b.dir, b.out = t.TempDir(), io.Discard
	return b
}

func TestBadFlagsAreNamed(t *testing.T) {
	for arguments, want := range map[string]string{
		"race":                         `"race" is not one mode`,
		"soak scale":                   `"soak scale" is not one mode`,
		"-cases sign,div":              `"div" is not one of [sign verify chain]`,
		"-servers opensips":            "[relay kamailio release stirgate]",
		"scale -rate 0":                "-rate",
		"-rate 10000 -duration 1m":     "at most 300000 calls",
		"-duration 1ms":                "at least 1s",
		"-soak 24h soak":               "at most 2h",
		"overload -capacity 100000000": "-capacity",
	} {
		if _, err := parseFlags(strings.Fields(arguments), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", arguments, err, want)
		}
	}
}

func TestKamailioSignsAndVerifiesEveryCall(t *testing.T) {
	testenv.Need(t, "kamailio")
	for _, c := range callCases {
		for _, settings := range []string{"-kamailio-stock=false", "-kamailio-stock"} {
			got, err := newBench(t, settings).measure(t.Context(), small(c, kamailio), load{rate: 200, calls: 20})
			if err != nil || got.completed != 20 || got.memory == 0 || got.delay(50) <= 0 {
				t.Errorf("%v %s: got %+v, %v", c, settings, got, err)
			}
		}
	}
}

func TestStirgatesConfigurationLoads(t *testing.T) {
	vocabulary := config.Vocabulary{Plan: func(country string) (config.NumberReader, error) {
		plan, err := sti.NewPlan(country)
		return func(text string) (string, bool) {
			number := plan.Read(text).Number
			return string(number), number.Global()
		}, err
	}}
	for _, c := range callCases[:2] {
		err := newBench(t).with(t.Context(), setup{callCase: c, server: direct, trunks: 300, certificates: 2}, func(r *rig) error {
			if err := r.configureStirgate(); err != nil {
				return err
			}
			settings, err := config.Load(filepath.Join(r.dir, "stirgate.yaml"), vocabulary)
			if err == nil && len(settings.Trunks) != 301 {
				t.Errorf("%v: %d trunks", c, len(settings.Trunks))
			}
			return err
		})
		if err != nil {
			t.Errorf("%v: %v", c, err)
		}
	}
}

func TestAServerThatOnlyCopiesIsFoundOut(t *testing.T) {
	for _, c := range callCases[:2] {
		pretender := server{name: "pretender", stirs: true, start: startRelay}
		_, err := newBench(t).measure(t.Context(), small(c, pretender), load{rate: 1, calls: 1})
		if err == nil || !strings.Contains(err.Error(), "the callee saw") {
			t.Errorf("%v: got %v", c, err)
		}
	}
}

func TestShedCallsAreCountedAndAcknowledged(t *testing.T) {
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	acknowledged := make(chan struct{}, 100)
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			if _, headers, _ := bytes.Cut(buffer[:n], []byte("\r\n")); bytes.HasPrefix(buffer, []byte("INVITE")) {
				_, _ = socket.WriteTo(append([]byte("SIP/2.0 503 Service Unavailable\r\n"), headers...), from)
			} else if bytes.HasPrefix(buffer, []byte("ACK")) && bytes.Contains(headers, []byte("-invite;")) {
				acknowledged <- struct{}{}
			}
		}
	}()

	var got outcome
	err = newBench(t).with(t.Context(), small(callCases[0], direct), func(r *rig) (err error) {
		r.Server = socket.LocalAddr().(*net.UDPAddr).AddrPort()
		got, err = r.offer(t.Context(), load{rate: 100, calls: 5})
		return err
	})
	if err != nil || got.shed != 5 || got.failed() != 5 {
		t.Fatalf("got %+v, %v", got, err)
	}
	select {
	case <-acknowledged:
	case <-time.After(20 * time.Second):
		t.Error("no ACK came")
	}
}
