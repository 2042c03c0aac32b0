package dialog

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stirgate/stirgate/policy"
	"github.com/stirgate/stirgate/sip/internal/message"
	"github.com/stirgate/stirgate/sip/internal/transport"
	"github.com/stirgate/stirgate/sip/internal/trunk"
)

func snapshot(t *testing.T) *trunk.Snapshot {
	secret, err := policy.NewSecret([]byte("fixed"))
	s := &trunk.Snapshot{Secret: secret, ServerTLS: &tls.Config{}}
	for _, name := range []string{"carrier", "office"} {
		s.Trunks = append(s.Trunks, &trunk.Trunk{Policy: &policy.Trunk{Name: name}})
	}
	if err := errors.Join(err, s.Index(nil, nil)); err != nil {
		t.Fatal(err)
	}
	return s
}

func request(uri, callID, from, to string, routes ...string) *message.Message {
	m := message.NewRequest("BYE", uri, callID, from, to, 2)
	m.Push(message.Via, "SIP/2.0/UDP h")
	m.Set(message.Route, routes...)
	m, _ = message.Parse(m.Bytes())
	return m
}

// describe gives what a request from the holder would be sent on with.
func describe(holder *Side) string {
	if holder == nil {
		return "nothing"
	}
	d, far := holder.Dialog(), holder.Other()
	return fmt.Sprintln(holder.Role(), d.born, d.TopologyHidden, d.PrivateNumber, far.Trunk.Name(), far.PrivacyApplies, far.Next.Protocol, far.Next.Addr,
		far.Next.Redial, far.Next.Name, far.CallID, far.CallerAddress, far.CalleeAddress, far.CalleeTag, far.Target, far.Routes)
}

const (
	caller    = "<sip:a@h>;tag=1"
	anonymous = "<sip:anonymous;verstat=TN-Validation-Passed@x>;tag=1"

	toCaller = "callee 1800000000 false 555 carrier false tcp 192.0.2.1:40000 5060  in <sip:a@h>;tag=1 <sip:b@h> 2 sip:a@192.0.2.1 [<sip:p;lr>]\n"
	toCallee = "caller 1800000000 true 555 office true tls [2001:db8::1]:5061 0 n out <sip:anonymous@x>;tag=1 <sip:+1@h> 10.0.0.1-b sip:b@pbx [<sip:p;lr>]\n"

	hiddenTag = "8z3s3GPocfbjPuKRQvB2aw7eSyU-uZcsEbds7iT5yj-nBhLzmgU"
	routes    = "<sip:UbCxDuTLn3GolDWXiLQUx6_sANbM6RShr35KQ7WIMhaWdMUqiqadcw@g;lr>"
)

func checkFormat(t *testing.T, route, target, contact string) {
	t.Helper()
	for want, m := range map[string]*message.Message{
		toCaller:  request(target, "in", "<sip:+1@h>;tag=2", anonymous, "<sip:"+route+"@g;lr>", "<sip:p;lr>"),
		toCallee:  request("sip:"+contact+"@g", "in", caller, "<sip:b@h>;tag="+hiddenTag, routes),
		"nothing": request("sip:"+contact+"@g", "other", caller, "<sip:b@h>;tag="+hiddenTag, "<sip:"+route+"@g;lr>"),
	} {
		if got := describe(Rebuild(snapshot(t), nil, m)); got != want {
			t.Errorf("got  %swant %s", got, want)
		}
	}
}

// Calls last through an upgrade, so the tokens in these two tests must always be read.
func TestTokenFormat1(t *testing.T) {
	checkFormat(t,
		"Pj4lD2BpjMr5szxzpK7gKQv5t91P4bNsky0gcyMV5yDAyeisT_eynSJAV3sVNd1zuEG868e16Qzt4rp5Q_I8Iy3RwMQ-4quFq5gvU1-7CtvG_jDmhpymX7KYMp_H69woEXmb"+
			"M05HX59TX49_c8EPKpBXGVYn0Kh_FbMRQ79TXilCxbsE6KedsfaC4ZBmWNt5rJ2FW7MIVZs",
		"sip:anonymous@192.0.2.1;sg=K4HFPX09CzR6MkoJ9Ltgea8JyvBkwjljj05ktUeO_PvI2jULKlcB1Pj97w",
		"42-F7oZ6npz_2GSW4RVXbnvTQgeNjjAo5538G7b55b4U_Anht4aVSBEibJLuSdADXRPCejIAqDxyKFzoNM8skaEOduc9RvFDGnU7XlqmJUsaPNGrXPEGbicbhri9YonsPSVc"+
			"BUIdc0MdZ9kofWVK1kHus9t_cK-dsFOu7XCVKI6B2KhiS_JkvbgnPZV43JlqzfQVzM8M8XhkAHZwssgEHf0ofts0EA")
}

func TestTokenFormat2(t *testing.T) {
	const (
		route   = "b.AAAAAAAHHHLQSMDfGPtA7vCBBVAHP0EJ9ySBF8sp8vtCSWZ1PORdsqebx7dIw1qippFlzVJmBrflvU0TEoqJyeTKIjYBgXjamd0ilk4SMbtC4BTrmHcziVueDkyEqjEyHk-0PW_Rrnmnw1ttMB62P1vJ_ZYT2-EYd_reIkvG8b1BA7a6"
		contact = "a.AAAAAAAHftGzAWapQb071z9p5HWafwD5pO1P0KoViJZh3nnVwg6krXOrTuRvzJmCrAnNOJ1NjY57IgB-hvY_cPGC0e6sfxv6aAJHMPI5py8Ej0DBulYQ40wmxyVPqx-1LJLrOHq0fTbPVSPQjZIrb60o8F_H4BMApCafXBVb9DDhGG5-rjYj7GVXANY8z2DLpMJS-j6qdGPxJvA-VbsEml8fy7f3x5k"
	)
	checkFormat(t, route, "sip:anonymous@192.0.2.1", contact)

	s := snapshot(t)
	d := example(s, &Dialog{id: 7, born: 1800000000, epoch: 9})
	if got := d.Sides[Callee].Token(s.Secret); got != route {
		t.Errorf("the callee's token is %s", got)
	}
	d.TopologyHidden, d.State, d.Sides[Caller].CalleeTag, d.Sides[Callee].CallID = true, Confirmed, hiddenTag, "out"
	if got := d.Sides[Caller].Token(s.Secret); got != contact {
		t.Errorf("the caller's token is %s", got)
	}
}

func example(s *trunk.Snapshot, d *Dialog) *Dialog {
	d.PrivateNumber, d.CallerRewritten, d.CalleeRewritten = "555", true, true
	d.Sides = [2]Side{{
		Trunk: s.Trunks[0], Next: transport.Flow{Protocol: transport.TCP, Addr: netip.MustParseAddrPort("192.0.2.1:40000"), Redial: 5060},
		CallID: "in", CallerTag: "1", CalleeTag: "2", CallerAddress: caller, CalleeAddress: "<sip:b@h>", Target: "sip:a@192.0.2.1", AnonymousContact: true,
	}, {
		Trunk: s.Trunks[1], Next: transport.Flow{Protocol: transport.TLS, Addr: netip.MustParseAddrPort("[2001:db8::1]:5061"), Name: "n"},
		CallID: "in", CallerTag: "1", CalleeTag: "2", CallerAddress: anonymous, CalleeAddress: "<sip:+1@h>", Target: "sip:b@pbx", PrivacyApplies: true,
	}}
	return d.link()
}

func newTable(causes *[]Cause) *Table {
	return NewTable(Hooks{
		Answered: func(*Dialog, time.Time) {}, Removed: func(*Dialog) {},
		Ended: func(_ *Dialog, ending Ending) { *causes = append(*causes, ending.Cause) },
	})
}

func TestADialogLastsADayAndItsTokenIsThenGoodOnlyForBye(t *testing.T) {
	s := snapshot(t)
	synctest.Test(t, func(t *testing.T) {
		var causes []Cause
		table := newTable(&causes)
		d := example(s, table.New())
		d.Lock()
		table.Enter(d)
		table.Confirm(d, 0)
		bye := request("sip:b@pbx", "in", caller, "<sip:b@h>;tag=2", "<sip:"+d.Sides[Caller].Token(s.Secret)+"@g;lr>")
		d.Unlock()
		try := func(table *Table, method string, want error) {
			t.Helper()
			d := Rebuild(s, nil, bye).Dialog()
			d.Lock()
			defer d.Unlock()
			if err := table.Recover(d, method, false, 1); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", method, err, want)
			} else if err == nil {
				table.Remove(d, ByCaller)
			}
		}

		time.Sleep(23 * time.Hour)
		try(newTable(new([]Cause)), "INVITE", nil)
		if len(table.Find(nil, "in", "1", "2")) != 1 {
			t.Error("the dialog did not last 23 hours")
		}
		time.Sleep(2 * time.Hour)
		synctest.Wait()
		try(newTable(new([]Cause)), "INVITE", ErrOnlyBye)
		try(newTable(new([]Cause)), "BYE", nil)
		try(table, "INVITE", ErrEnded)
		try(table, "BYE", nil)
		try(table, "BYE", ErrEnded)
		if table.Len() != 0 || fmt.Sprint(causes) != "[expired]" {
			t.Errorf("%d dialogs are left, and the ends were %v", table.Len(), causes)
		}
	})
}

func TestADialogThatWasEndedAndForgottenIsNotRevived(t *testing.T) {
	table := newTable(new([]Cause))
	born := time.Now().Unix()
	for id := range uint64(2*maxRemembered + 1) {
		table.recovery.remember(&Dialog{id: id, born: born}, false)
	}
	if err := table.Recover(example(snapshot(t), &Dialog{born: born}), "INVITE", false, 0); !errors.Is(err, ErrOnlyBye) {
		t.Errorf("got %v", err)
	}
	if err := table.Recover(example(snapshot(t), &Dialog{id: 1 << 40, born: born + 1}), "INVITE", false, 0); err != nil {
		t.Errorf("a later call got %v", err)
	}
}

func TestAnEarlyDialogGivesTheCallerNoToken(t *testing.T) {
	s := snapshot(t)
	d := example(s, &Dialog{State: Early})
	if token := d.Sides[Caller].Token(s.Secret); len(token) != referenceLength || !strings.HasPrefix(token, "a.") {
		t.Errorf("the caller gets %s", token)
	}
}
