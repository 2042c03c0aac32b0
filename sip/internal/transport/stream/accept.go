package stream

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"
)

const (
	firstAcceptPause = 5 * time.Millisecond
	maxAcceptPause   = time.Second
)

// Listen accepts TLS connections, or TCP ones if config is nil, until Close. It
// returns the bound address. The connections report listener as their Listener.
func (p *Pool) Listen(address netip.AddrPort, config *tls.Config, listener int) (netip.AddrPort, error) {
	address = unmap(address)
	network := "tcp6" // one family a socket, so that both wildcards can share a port
	if address.Addr().Is4() {
		network = "tcp4"
	}
	l, err := new(net.ListenConfig).Listen(p.ctx, network, address.String())
	if err != nil {
		return netip.AddrPort{}, err
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		_ = l.Close()
		return netip.AddrPort{}, net.ErrClosed
	}
	p.listeners = append(p.listeners, l)
	p.running.Go(func() { p.accept(l, config, listener) })
	return addrPort(l.Addr()), nil
}

// accept outlasts errors, since running out of descriptors passes.
func (p *Pool) accept(l net.Listener, config *tls.Config, listener int) {
	pause := firstAcceptPause
	for {
		socket, err := l.Accept()
		if err == nil {
			pause = firstAcceptPause
			p.welcome(socket, config, listener)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		p.log.Warn().Err(err).Msg("cannot accept a SIP connection; trying again")
		select {
		case <-p.ctx.Done():
			return
		case <-time.After(pause):
			pause = min(2*pause, maxAcceptPause)
		}
	}
}

func (p *Pool) welcome(socket net.Conn, config *tls.Config, listener int) {
	remote := addrPort(socket.RemoteAddr())
	if p.options.Admit != nil && !p.options.Admit(remote.Addr()) {
		_ = socket.Close()
		return
	}
	stranger := p.options.Known != nil && !p.options.Known(remote.Addr())
	c := newConn(p, Target{Addr: remote, Listener: listener, Accepted: true}, newSlot(remote.Addr(), false, stranger))
	c.socket, c.local, c.secure = socket, addrPort(socket.LocalAddr()), config != nil

	p.mu.Lock()
	err := p.add(c, func() (net.Conn, error) {
		if config == nil {
			return socket, nil
		}
		return c.handshake(tls.Server(socket, config))
	})
	p.mu.Unlock()
	if err != nil {
		_ = socket.Close()
		c.report(err, "SIP connection refused")
	}
}

func addrPort(a net.Addr) netip.AddrPort {
	if tcp, ok := a.(*net.TCPAddr); ok {
		return unmap(tcp.AddrPort())
	}
	return netip.AddrPort{}
}

func unmap(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
