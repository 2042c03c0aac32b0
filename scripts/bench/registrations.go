package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"
)

const (
	refreshInterval = time.Minute
	firstPace       = time.Millisecond // between the first registrations
	registerTimeout = 4 * time.Second
)

var (
	challengeLine = regexp.MustCompile(`(?m)^WWW-Authenticate: (.*)\r$`)
	echoedLines   = regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`)
)

// registrations measures calls with and without PBXs behind NAT that register each minute.
func (b *bench) registrations(ctx context.Context) error {
	b.header("case", "registered", "CPU a call", "memory", "p99 delay", "calls failed", "refreshes", "failed", "their p50", "p99", "keep-alives")
	for _, c := range b.cases {
		for _, count := range []int{0, b.registered} {
			s := small(c, stirgate)
			s.Registering = count
			if err := b.with(ctx, s, func(r *rig) error { return r.registrations(ctx) }); err != nil {
				return err
			}
		}
	}
	b.print("\nCPU a call is all of the server's, with the registrations. A refresh runs from its first REGISTER, over the 401, to the 200.")
	return nil
}

// tally is what the PBXs saw.
type tally struct {
	mu                 sync.Mutex
	delays             []time.Duration
	failed, keepAlives int
}

func (t *tally) add(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

func (r *rig) registrations(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var first, all sync.WaitGroup
	defer all.Wait()
	defer stop()
	seen, began := new(tally), time.Now()
	steadyFrom := began.Add(time.Duration(r.Registering) * firstPace)
	for i := range r.Registering {
		conn, err := net.DialUDP("udp4", &net.UDPAddr{IP: netip.AddrFrom4([4]byte{127, 2, byte(i >> 8), byte(i)}).AsSlice()}, net.UDPAddrFromAddrPort(r.Server))
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		p := &pbx{conn: conn, name: fmt.Sprint("pbx-", i), seen: seen}
		first.Add(1)
		all.Go(func() {
			p.registerAt(began.Add(time.Duration(i) * firstPace))
			first.Done()
			for at := steadyFrom.Add(refreshInterval * time.Duration(i) / time.Duration(r.Registering)); ctx.Err() == nil; at = at.Add(refreshInterval) {
				p.registerAt(at)
			}
		})
	}
	first.Wait()
	unregistered := 0
	if seen.add(func() { unregistered, seen.delays, seen.keepAlives = seen.failed, nil, 0 }); unregistered > 0 {
		return fmt.Errorf("%d of %d PBXs could not register", unregistered, r.Registering)
	}
	got, err := r.offer(ctx, steady(r.bench.rate, r.bench.duration))
	seen.add(func() {
		slices.Sort(seen.delays)
		refreshes := outcome{delays: seen.delays}
		r.bench.row(r.callCase, r.Registering, micros(got.cpuPerCall()), mebibytes(got.memory), micros(got.delay(99)), failures(got),
			len(seen.delays), seen.failed, micros(refreshes.delay(50)), micros(refreshes.delay(99)), seen.keepAlives)
	})
	return err
}

// pbx registers from a socket of its own, and answers keep-alives. It never retransmits.
type pbx struct {
	conn     *net.UDPConn
	name     string
	sequence int
	seen     *tally
}

func (p *pbx) registerAt(at time.Time) {
	for err := error(nil); err == nil; {
		_, err = p.response(at)
	}
	began := time.Now()
	err := p.register()
	p.seen.add(func() {
		if err == nil {
			p.seen.delays = append(p.seen.delays, time.Since(began))
		} else if !errors.Is(err, net.ErrClosed) {
			p.seen.failed++
		}
	})
}

func (p *pbx) register() error {
	const uri = "sip:gateway.test"
	response, err := p.ask(uri, "")
	offer := challengeLine.FindStringSubmatch(response)
	if offer == nil {
		return errors.Join(err, errors.New("no challenge"))
	}
	challenge, err := digest.ParseChallenge(offer[1])
	if err != nil {
		return err
	}
	credentials, err := digest.Digest(challenge, digest.Options{Method: "REGISTER", URI: uri, Username: p.name, Password: p.name})
	if err != nil {
		return err
	}
	if response, err = p.ask(uri, "Authorization: "+credentials.String()+"\r\n"); !strings.HasPrefix(response, "SIP/2.0 200") {
		return errors.Join(err, errors.New("no 200"))
	}
	return nil
}

func (p *pbx) ask(uri, lines string) (string, error) {
	p.sequence++
	_, err := fmt.Fprintf(p.conn, "REGISTER %[1]s SIP/2.0\r\nVia: SIP/2.0/UDP 10.0.0.5:5060;branch=z9hG4bK%[3]d;rport\r\nMax-Forwards: 70\r\n"+
		"From: <sip:%[2]s@gateway.test>;tag=1\r\nTo: <sip:%[2]s@gateway.test>\r\nCall-ID: %[2]s\r\nCSeq: %[3]d REGISTER\r\n"+
		"Contact: <sip:s@10.0.0.5:5060>\r\nExpires: 120\r\n%[4]sContent-Length: 0\r\n\r\n", uri, p.name, p.sequence, lines)
	if err != nil {
		return "", err
	}
	return p.response(time.Now().Add(registerTimeout))
}

// response waits for one, and answers requests meanwhile.
func (p *pbx) response(deadline time.Time) (string, error) {
	_ = p.conn.SetReadDeadline(deadline) // if it fails, so does the read
	for buffer := make([]byte, 2048); ; {
		n, err := p.conn.Read(buffer)
		text := string(buffer[:n])
		if err != nil || strings.HasPrefix(text, "SIP/") {
			return text, err
		}
		p.seen.add(func() { p.seen.keepAlives++ })
		_, _ = fmt.Fprintf(p.conn, "SIP/2.0 200 OK\r\n%sContent-Length: 0\r\n\r\n", strings.Join(echoedLines.FindAllString(text, -1), ""))
	}
}
