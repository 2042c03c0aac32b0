package admin

import (
	"net/http"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/policy"
)

const (
	// maxSeries bounds each counter. Its labels come from closed sets and from
	// the configuration, so only thousands of trunks can reach it.
	maxSeries = 20000
	overflow  = "other"

	maxScrapes = 4
)

// metrics holds what is counted from events.
type metrics struct {
	registry *prometheus.Registry

	calls, attempts, notSigned, findings, priority, emergency *counter
	refused, farEnd                                           *counter
	decisions                                                 prometheus.Histogram
}

func newMetrics(status func() Status) *metrics {
	registry := prometheus.NewRegistry()
	count := func(name, help string, labels ...string) *counter {
		vec := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
		registry.MustRegister(vec)
		return &counter{vec: vec, width: len(labels), children: map[labelValues]prometheus.Counter{}}
	}
	m := &metrics{
		registry: registry,
		calls: count("stirgate_calls_total", "Calls decided, by the trunk that they came from.",
			"door", "trunk", "leg", "attestation", "verdict", "reason"),
		attempts: count("stirgate_attempts_total", "Attempts, by the trunk that they went to and the class of their final status.",
			"trunk", "status"),
		notSigned: count("stirgate_not_signed_total", "Calls that went on without a token that was due.", "trunk"),
		findings:  count("stirgate_findings_total", "Treatment rules that matched a call.", "trunk", "finding"),
		priority:  count("stirgate_priority_calls_total", "Calls whose Resource-Priority was judged.", "trunk", "verdict"),
		emergency: count("stirgate_emergency_calls_total", "Emergency calls, by the class of their final status.", "trunk", "status"),
		refused:   count("stirgate_refused_calls_total", "Calls of a trunk that stirgate itself refused.", "trunk", "cause"),
		farEnd: count("stirgate_far_end_failures_total", "Attempts whose next hop reported 436, 437 or 438, by the own key that signed them.",
			"signer", "trunk", "code"),
		decisions: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "stirgate_decision_seconds",
			Help:    "Time spent deciding an attempt, with any wait for a certificate.",
			Buckets: []float64{25e-6, 50e-6, 100e-6, 250e-6, 500e-6, .001, .0025, .01, .05, .25, 1, 2.5},
		}),
	}
	registry.MustRegister(m.decisions, statusCollector(status),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{
		MaxRequestsInFlight: maxScrapes,
		ErrorHandling:       promhttp.ContinueOnError, // one bad series must not hide the rest
	})
}

func (m *metrics) observe(e *policy.Event) {
	if !m.observeOutcome(e) {
		return
	}
	m.decisions.Observe(e.Took.Seconds())
	if e.ToTrunk != "" {
		m.attempts.add(labelValues{e.ToTrunk, statusClass(e.Status)})
	}
	if !e.Final {
		return
	}
	m.calls.add(labelValues{e.Door, e.FromTrunk, e.Leg, attestation(e.Attest), string(records.VerdictOf(e.Verstat)), e.Reason})
	if e.NotSigned != "" {
		m.notSigned.add(labelValues{e.FromTrunk})
	}
	for _, finding := range e.Findings {
		m.findings.add(labelValues{e.FromTrunk, finding})
	}
	if e.PriorityVerstat != "" {
		m.priority.add(labelValues{e.FromTrunk, string(priorityVerdict(e.PriorityVerstat))})
	}
	if e.Emergency {
		m.emergency.add(labelValues{e.FromTrunk, statusClass(e.Status)})
	}
}

// attestation keeps a sender's own invention out of the labels.
func attestation(level string) string {
	switch level {
	case "A", "B", "C", "":
		return level
	}
	return overflow
}

// priorityVerdict goes by the ending, which the RPH and ECB values share.
func priorityVerdict(verstat string) records.Verdict {
	switch {
	case strings.HasSuffix(verstat, "-Passed"):
		return records.Passed
	case strings.HasSuffix(verstat, "-Failed"):
		return records.Failed
	}
	return records.Unverified
}

func statusClass(status int) string {
	if status < 200 || status > 699 {
		return overflow
	}
	return [...]string{"2xx", "3xx", "4xx", "5xx", "6xx"}[status/100-2]
}

type labelValues [6]string

// counter keeps a vector's children, so that counting allocates nothing.
type counter struct {
	vec   *prometheus.CounterVec
	width int

	mu       sync.Mutex
	children map[labelValues]prometheus.Counter
}

func (c *counter) add(values labelValues) { c.addCount(values, 1) }

func (c *counter) addCount(values labelValues, count int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	child := c.children[values]
	if child == nil && len(c.children) >= maxSeries {
		values = labelValues{overflow, overflow, overflow, overflow, overflow, overflow}
		child = c.children[values]
	}
	if child == nil {
		child = c.newChild(values)
	}
	child.Add(float64(count))
}

func (c *counter) newChild(values labelValues) prometheus.Counter {
	labels := make([]string, c.width)
	for i := range labels {
		values[i] = strings.Clone(values[i]) // it may be a view into a SIP message
		labels[i] = label(values[i])
	}
	child := c.vec.WithLabelValues(labels...)
	c.children[values] = child
	return child
}

// label makes a value fit for Prometheus, which takes an empty label for an
// absent one and refuses anything but UTF-8.
func label(value string) string {
	if value == "" {
		return "none"
	}
	return strings.ToValidUTF8(value, "\ufffd")
}
