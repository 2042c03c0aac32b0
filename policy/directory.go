package policy

// Directory says which trunk holds a number, for a program whose numbers change
// too often to make a new Engine each time. Numbers are as in a [Range]. It is
// asked from many goroutines, and must not wait.
type Directory interface {
	// Owner returns the trunk that holds the number most narrowly, or nil.
	Owner(number uint64) *Trunk
	// Destination is Owner, among the trunks that are Reachable.
	Destination(number uint64) *Trunk
}

// TakeOver readies a further trunk for a [Directory] to name, as [New] does its
// own. It must be called once, before the trunk is used. The Engine does not change.
func (e *Engine) TakeOver(trunk *Trunk) { indexTrunks([]*Trunk{trunk}, e.origIDKey) }

// WithDirectory returns a copy of the Engine that asks d in place of the trunks' Numbers.
func (e *Engine) WithDirectory(d Directory) *Engine {
	next := *e
	next.directory = d
	return &next
}
