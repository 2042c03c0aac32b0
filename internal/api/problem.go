package api

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/stirgate/stirgate/internal/directory"
)

const problemType = "application/problem+json"

// Problem is a refusal, in the form of RFC 9457. Its type is about:blank.
type Problem struct {
	Title  string  `json:"title"`
	Status int     `json:"status"`
	Detail string  `json:"detail"`
	Errors []Fault `json:"errors,omitempty"`
}

// Fault is one of the things that are wrong with a request.
type Fault struct {
	Line    int    `json:"line,omitempty"` // of a list: a CSV's line, a sheet's row, or a JSON array's item from 1
	Message string `json:"message"`
}

// String gives the line, if there is one, and the message.
func (f Fault) String() string {
	if f.Line == 0 {
		return f.Message
	}
	return fmt.Sprintf("line %d: %s", f.Line, f.Message)
}

func (p *Problem) Error() string { return p.Detail }

// Refuse makes a Problem of one sentence.
func Refuse(status int, format string, args ...any) *Problem {
	return &Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

// RefuseFor makes a Problem whose detail has one fault a line.
func RefuseFor(status int, faults []Fault) *Problem {
	var lines []string
	for _, fault := range faults {
		lines = append(lines, fault.String())
	}
	p := Refuse(status, "%s", strings.Join(lines, "\n"))
	p.Errors = faults
	return p
}

// Send answers a request with the Problem.
func (p *Problem) Send(w http.ResponseWriter) {
	if p.Status == http.StatusServiceUnavailable || p.Status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "5")
	}
	send(w, p.Status, problemType, p)
}

func problemOf(err error) *Problem {
	var problem *Problem
	switch {
	case errors.As(err, &problem):
		return problem
	case errors.Is(err, directory.ErrUnavailable):
		return Refuse(http.StatusServiceUnavailable, "%v", err)
	case errors.Is(err, directory.ErrNoHistory):
		return Refuse(http.StatusNotFound, "%v", err)
	}
	return Refuse(http.StatusInternalServerError, "%v", err)
}
