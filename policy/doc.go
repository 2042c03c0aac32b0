// Package policy decides what becomes of a call: which trunk owns a number,
// which leg of a call this is, what to sign, what a verdict causes, and where
// the call goes next.
//
// A door reads a request into a [Call] and asks the [Engine]. The proxy uses
// [Engine.Decide], whose [Decision] yields one [Attempt] after another. The
// redirect server uses [Engine.Answer], and REST [Engine.Sign] and
// [Engine.Verify].
//
// A call goes through these steps, each in the file of its name: classify (with
// the rows peer, core and echo), verify, sign, priority, treatment, route and
// deliver. What a diversion may sign is decided in one place, internal/forward.
//
// Every method that takes a context answers from memory where it can, without
// looking at the context. Where it would have to wait and the context is
// cancelled, it returns [context.Canceled] and may be called again. So a door
// first asks with a cancelled context, and changes goroutine only on that error.
package policy
