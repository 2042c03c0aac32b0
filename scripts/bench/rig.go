package main

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"text/template"
	"time"

	"github.com/stirgate/stirgate/internal/lab"
)

const (
	startPatience = 30 * time.Second
	pingInterval  = 50 * time.Millisecond
	warmUpRate    = 500
	warmUpCalls   = 50 // and one for each certificate
	forgedCalls   = 6
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.ParseFS(templateFiles, "templates/*"))

// setup is what a rig is built for.
type setup struct {
	callCase
	server               server
	trunks, certificates int
	Registering          int      // further trunks
	environment          []string // for stirgate
}

func (s setup) String() string { return s.name + ", " + s.server.name }

// small is the set-up on which servers are compared.
func small(c callCase, s server) setup {
	return setup{callCase: c, server: s, trunks: 1, certificates: 1}
}

// rig is a running server with its PKI and its callee. The templates read the
// exported fields.
type rig struct {
	setup
	*pki
	Caller, Server, Callee netip.AddrPort

	bench           *bench
	dir             string
	proxy, answerer *process
	serial          int   // of the next call
	calleeLogRead   int64 // bytes
}

// with runs use on a rig that is warm and has shown that it does its work.
func (b *bench) with(ctx context.Context, s setup, use func(*rig) error) (err error) {
	r := &rig{setup: s, bench: b}
	if r.dir, err = os.MkdirTemp(b.dir, s.name+"-"+s.server.name+"-"); err != nil {
		return err
	}
	authority, err := lab.Start(filepath.Join(r.dir, "pki"))
	if err != nil {
		return err
	}
	defer authority.Close()
	defer func() {
		r.proxy.stop()
		r.answerer.stop()
	}()
	if r.pki, err = newPKI(authority, s.certificates); err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{r.start, r.warmUp} {
		if err := step(ctx); err != nil {
			return fmt.Errorf("%v: %w", s, err)
		}
	}
	return use(r)
}

func (r *rig) start(ctx context.Context) (err error) {
	for i, address := range []*netip.AddrPort{&r.Server, &r.Caller, &r.Callee} {
		if *address, err = freePort(netip.AddrFrom4([4]byte{127, 0, 0, byte(1 + i)})); err != nil {
			return err
		}
	}
	if r.answerer, err = r.startCallee(); err != nil {
		return err
	}
	if err := r.ping(ctx, r.Callee, r.answerer); err != nil {
		return err
	}
	if r.server.start == nil {
		r.Server = r.Callee
		return nil
	}
	if r.proxy, err = r.server.start(r); err != nil {
		return err
	}
	return r.ping(ctx, r.Server, r.proxy)
}

// warmUp fills the certificate cache, and sees that forged tokens do not pass.
func (r *rig) warmUp(ctx context.Context) error {
	loads := []load{{rate: warmUpRate, calls: warmUpCalls + r.certificates}}
	if r.server.stirs && !r.signing() {
		loads = append(loads, load{rate: warmUpRate, calls: forgedCalls, forged: true})
	}
	for _, l := range loads {
		got, err := r.offer(ctx, l)
		if err != nil {
			return err
		}
		if got.completed < l.calls {
			return fmt.Errorf("only %d of %d first calls went as they should (forged: %v): %s", got.completed, l.calls, l.forged, got.fault)
		}
	}
	return nil
}

func freePort(host netip.Addr) (netip.AddrPort, error) {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 0)))
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer socket.Close()
	return netip.ParseAddrPort(socket.LocalAddr().String())
}

// ping sends OPTIONS from the caller's address until p answers 200.
func (r *rig) ping(ctx context.Context, to netip.AddrPort, p *process) error {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(r.Caller))
	if err != nil {
		return err
	}
	defer socket.Close()
	reply := make([]byte, 1<<16)
	for n := range int(startPatience / pingInterval) {
		if err := errors.Join(ctx.Err(), p.died()); err != nil {
			return err
		}
		request := fmt.Appendf(nil, "OPTIONS sip:%[1]s SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK%[3]d\r\nMax-Forwards: 70\r\n"+
			"From: <sip:ping@%[2]s>;tag=1\r\nTo: <sip:%[1]s>\r\nCall-ID: %[3]d@%[1]s\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", to, r.Caller, n)
		_, _ = socket.WriteToUDPAddrPort(request, to)
		_ = socket.SetReadDeadline(time.Now().Add(pingInterval))
		for {
			size, from, err := socket.ReadFromUDPAddrPort(reply)
			if err != nil {
				break
			}
			if from == to && bytes.HasPrefix(reply[:size], []byte("SIP/2.0 200")) {
				return nil
			}
		}
	}
	return fmt.Errorf("%s did not answer OPTIONS within %v", to, startPatience)
}

func (r *rig) render(name string, data any) error {
	var text bytes.Buffer
	if err := templates.ExecuteTemplate(&text, name, data); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(r.dir, name), text.Bytes(), 0o600)
}
