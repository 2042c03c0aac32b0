package api

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/stirgate/stirgate/internal/directory"
)

// RequestTime is how long a request may take, from its first byte to its answer's last.
const RequestTime = 10 * time.Minute

// Gateway is the running node. Its methods refuse with a [Problem].
type Gateway interface {
	Status() Status
	Reload(source string, dryRun bool) (*Reloaded, error)
	Directory() Directory

	// ReadTrunk checks a trunk's keys, by themselves and against the other trunks.
	// It is called while the Store adopts no change.
	ReadTrunk(name string, keys []byte) (*TrunkInput, error)
	// ReadNumbers reads a list, which with an owner is that trunk's alone.
	ReadNumbers(list []byte, owner string) (entries []directory.Listed, warnings []string, err error)
	ReadRange(text string) (directory.Range, error)
	// Entitled lists the trunks whose own calls get attestation A from all of a range.
	Entitled(directory.Range) []Entitlement
}

// Directory is the trunks and numbers in force.
type Directory struct {
	File, Stored *directory.State
	Faults       map[string]string // why a stored trunk is not served, by name
}

func (d Directory) has(trunk string) bool {
	_, inFile := d.File.Trunk(trunk)
	_, stored := d.Stored.Trunk(trunk)
	return inFile || stored
}

// TrunkInput is a trunk that may be stored.
type TrunkInput struct {
	directory.Trunk
	Numbers    []directory.Range
	HasNumbers bool // they replace those that it has
	Warnings   []string
}

// Server answers the requests of clients that have been admitted.
type Server struct {
	gateway Gateway
	store   *directory.Store
	log     zerolog.Logger
	mux     *http.ServeMux
	bulk    chan struct{} // one list is in memory at a time
}

// An operation returns the body of a 200, unless it sets another status.
type operation struct {
	run        func(*Server, *request) (any, error)
	parameters []string
}

var resources = map[string]map[string]operation{
	"status": {"GET": {(*Server).status, nil}},
	"reload": {"POST": {(*Server).reload, []string{"dry_run"}}},
	"trunks": {"GET": {(*Server).listTrunks, []string{"after", "limit"}}},
	"trunks/{name}": {
		"GET":    {(*Server).getTrunk, nil},
		"PUT":    {(*Server).putTrunk, []string{"dry_run"}},
		"DELETE": {(*Server).deleteTrunk, []string{"dry_run"}},
	},
	"trunks/{name}/history": {"GET": {(*Server).trunkHistory, []string{"at"}}},
	"numbers": {
		"GET":  {(*Server).listNumbers, []string{"trunk", "after", "limit"}},
		"POST": {(*Server).postNumbers, []string{"trunk", "mode", "dry_run"}},
	},
	"numbers/{number}": {
		"GET":    {(*Server).getNumber, nil},
		"PUT":    {(*Server).putNumber, []string{"dry_run"}},
		"DELETE": {(*Server).deleteNumber, []string{"dry_run"}},
	},
	"numbers/{number}/entitled": {"GET": {(*Server).entitled, nil}},
	"numbers/{number}/history":  {"GET": {(*Server).numberHistory, []string{"at"}}},
}

// NewServer returns the handler of the paths below [Prefix]. It checks no credentials.
func NewServer(gateway Gateway, store *directory.Store, log zerolog.Logger) *Server {
	s := &Server{gateway, store, log, http.NewServeMux(), make(chan struct{}, 1)}
	for path, operations := range resources {
		s.mux.HandleFunc(Prefix+path, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, operations) })
	}
	s.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		Refuse(http.StatusNotFound, "%.100q is no resource; below %s there are %s", r.URL.Path, Prefix, strings.Join(slices.Sorted(maps.Keys(resources)), ", ")).Send(w)
	})
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The listener's own deadlines are too short for a long list or a reload. Only a mock has none.
	connection, deadline := http.NewResponseController(w), time.Now().Add(RequestTime)
	_, _ = connection.SetReadDeadline(deadline), connection.SetWriteDeadline(deadline)
	s.mux.ServeHTTP(w, r)
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request, operations map[string]operation) {
	operation, allowed := operations[r.Method]
	if !allowed {
		methods := strings.Join(slices.Sorted(maps.Keys(operations)), ", ")
		w.Header().Set("Allow", methods)
		Refuse(http.StatusMethodNotAllowed, "this resource takes %s", methods).Send(w)
		return
	}
	var body any
	request, err := readRequest(r, operation.parameters)
	if err == nil {
		body, err = operation.run(s, request)
	}
	if err != nil {
		problemOf(err).Send(w)
		return
	}
	send(w, request.status, "application/json", body)
}

func send(w http.ResponseWriter, status int, contentType string, body any) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

func (s *Server) status(*request) (any, error) { return s.gateway.Status(), nil }

func (s *Server) reload(r *request) (any, error) { return s.gateway.Reload(r.source, r.dryRun) }

// write makes the change that plan asks for, unless the request is a dry run.
func (s *Server) write(r *request, bulk bool, plan func(Directory, *Outcome) (directory.Change, error)) (*Outcome, error) {
	outcome, changed := &Outcome{DryRun: r.dryRun, Warnings: []string{}}, false
	planned := func(state *directory.State) (change directory.Change, err error) {
		change, err = plan(s.gateway.Directory(), outcome)
		outcome.Revision, changed = state.Revision.Number, !change.IsZero()
		return change, err
	}
	if r.dryRun {
		return outcome, s.store.Hold(func(state *directory.State) error {
			_, err := planned(state)
			return err
		})
	}
	revision, err := s.store.Update(r.source, bulk, planned)
	if outcome.Revision = revision.Number; err == nil && changed {
		s.log.Info().Str("request", r.Method+" "+r.URL.Path).Str("source", r.source).Int64("revision", revision.Number).
			Int("added", outcome.Added).Int("moved", outcome.Moved).Int("removed", outcome.Removed).Strs("warnings", outcome.Warnings).Msg("provisioned")
	}
	return outcome, err
}

// edit plans a change of numbers, and adds it to the outcome.
func (o *Outcome) edit(d Directory, edit directory.Edit) (*directory.Planned, error) {
	planned := edit.Plan(d.File.Numbers, d.Stored.Numbers)
	if planned.Conflicts != nil {
		var faults []Fault
		for _, c := range planned.Conflicts {
			faults = append(faults, Fault{c.Line, c.Text})
		}
		return nil, RefuseFor(http.StatusConflict, faults)
	}
	o.Added, o.Moved, o.Removed, o.Unchanged = planned.Added, planned.Moved, planned.Removed, planned.Unchanged
	o.Warnings = append(o.Warnings, planned.Warnings...)
	return planned, nil
}

// editList is edit for a whole list, which may have been cut short.
func (o *Outcome) editList(d Directory, edit directory.Edit) ([]directory.Entry, error) {
	planned, err := o.edit(d, edit)
	if err != nil {
		return nil, err
	}
	if planned.Moved > 0 {
		edit.Trunk = "" // others lose numbers too
	}
	if planned.Removed+planned.Moved > 0 {
		o.Warnings = append(o.Warnings, ShrinkWarnings(directory.Shifts(d.Stored.Numbers, planned.After, edit.Trunk))...)
	}
	return planned.Edits, nil
}
