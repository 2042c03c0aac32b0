package dialog

import "time"

const (
	// Lifetime is how long a dialog lasts without a refresh, and a token for anything but BYE.
	Lifetime = 24 * time.Hour

	// maxGrace bounds the tenth that is added to a session interval, for a refresh that is being retransmitted.
	maxGrace = 32 * time.Second
)

func (t *Table) now() time.Duration { return time.Since(t.started) }

// Heard notes a sign of life from a side, which so needs no probe for a while.
func (t *Table) Heard(side *Side) { side.heard = t.now() }

// Refresh takes a 2xx to an INVITE or UPDATE. With no session interval, it
// turns the session timer off (RFC 4028 §7.2).
func (t *Table) Refresh(d *Dialog, session time.Duration) {
	if d.State != Confirmed {
		return
	}
	if session == 0 || session > Lifetime {
		session = Lifetime
	}
	d.expires = t.now() + session + min(session/10, maxGrace)
	t.schedule(d)
}

// schedule sets the dialog's timer for its expiry, or for the next probe.
func (t *Table) schedule(d *Dialog) {
	due := d.expires
	for i := range d.Sides {
		if side := &d.Sides[i]; d.State == Confirmed && side.Trunk.DialogProbeInterval > 0 {
			due = min(due, side.heard+side.Trunk.DialogProbeInterval)
		}
	}
	if d.timer == nil {
		d.timer = time.AfterFunc(due-t.now(), func() { t.check(d) })
	} else {
		d.timer.Reset(due - t.now())
	}
}

// check expires a dialog with no BYE, which a proxy must not send (RFC 4028 §8.3), or probes its idle sides.
func (t *Table) check(d *Dialog) {
	d.Lock()
	defer d.Unlock()
	if d.State == Terminated {
		return
	}
	now := t.now()
	if now >= d.expires {
		t.Remove(d, Expired)
		return
	}
	for i := range d.Sides {
		side := &d.Sides[i]
		if interval := side.Trunk.DialogProbeInterval; d.State == Confirmed && interval > 0 && now >= side.heard+interval {
			side.heard = now
			t.hooks.Probe(side)
		}
	}
	t.schedule(d)
}
