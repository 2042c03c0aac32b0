package renewal

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// attemptTime bounds one renewal. What is left then is taken up by the next.
const attemptTime = 15 * time.Minute

// busyTime is how long [Renewer.Renew] waits for the lock.
const busyTime = 2 * time.Second

// patience is how long an order, or a certificate that cannot be put to use,
// may keep a new one from being ordered.
const patience = 7 * 24 * time.Hour

// urge is why a renewal is looked at.
type urge int

const (
	whenDue urge = iota
	atOnce
	afresh // at once, and with a new order
)

// storageError is a failure that the stored backoff cannot know of.
type storageError struct{ error }

func (e storageError) Unwrap() error { return e.error }

// attempt is one renewal, under the lock.
type attempt struct {
	*Renewer
	state state
	tell  func(step string)
}

// Renew gets a new certificate now, whatever the schedule, or finishes an
// unfinished renewal unless told to discard that. It tells each step as it is taken.
func (r *Renewer) Renew(ctx context.Context, discard bool, tell func(step string)) error {
	u := atOnce
	if discard {
		u = afresh
	}
	for began := time.Now(); ; { // the lock's holder may be about to finish
		err := r.renew(ctx, u, tell)
		if !errors.Is(err, ErrBusy) || time.Since(began) > busyTime {
			return err
		}
		if err := pause(ctx, busyTime/8); err != nil {
			return err
		}
	}
}

func (r *Renewer) renew(ctx context.Context, u urge, tell func(string)) error {
	unlock, err := r.storage.lock(ctx)
	if err != nil {
		return storageError{err}
	}
	defer unlock()
	a := &attempt{Renewer: r, tell: tell}
	if a.state, err = r.follow(ctx); err != nil {
		return storageError{err}
	}
	if u == whenDue {
		why := r.due(ctx, a.state) // another node may just have done it
		if why == "" {
			return nil
		}
		a.say("Renewing, since %s.", why)
	}
	limited, cancel := context.WithTimeoutCause(ctx, attemptTime, fmt.Errorf("the renewal took over %v", attemptTime))
	defer cancel()
	if err = a.run(limited, u); err == nil || ctx.Err() != nil || errors.As(err, new(storageError)) {
		return err
	}
	a.state.Failure = afterFailure(a.state.Failure, err, r.settingsHash(), time.Now())
	return errors.Join(err, a.save(ctx))
}

func (a *attempt) run(ctx context.Context, u urge) error {
	s := &a.state
	if u == afresh {
		s.Order = nil
	}
	if why := a.useless(ctx, u); why != "" {
		a.say("Giving up the certificate that was never used, since %s.", why)
		s.retire(s.Next)
		s.Next = nil
	}
	switch {
	case s.Next != nil:
		a.say("Going on with the certificate that was issued at %s.", stamp(s.Next.Obtained))
	case u == whenDue && s.Order == nil && a.spent(ctx, s.Current) == "" && a.x5uOf(s.Current) != "" && a.x5uOf(s.Current) != s.Current.X5U:
		moved := *s.Current // only its URL changes
		s.Next = &moved
	default:
		if err := a.obtain(ctx); err != nil {
			return err
		}
	}
	return a.switchOver(ctx)
}

// useless says why state.Next is to be given up; "" if it is not.
func (a *attempt) useless(ctx context.Context, u urge) string {
	switch next, current := a.state.Next, a.state.Current; {
	case next == nil:
		return ""
	case u == afresh:
		return "a new one was asked for"
	case time.Since(next.Obtained) > patience && (current == nil || current.Chain != next.Chain):
		return "it could not be put to use in a week"
	}
	return a.spent(ctx, a.state.Next)
}

func (a *attempt) say(format string, args ...any) { a.tell(fmt.Sprintf(format, args...)) }

// save stores the state, and then puts it in force.
func (a *attempt) save(ctx context.Context) error {
	a.state.Format = stateFormat
	a.state.Revision++
	if err := a.storage.save(ctx, a.state); err != nil {
		return storageError{fmt.Errorf("saving the signer's keys: %w", err)}
	}
	return a.adopt(a.state)
}
