package admin

import (
	"github.com/prometheus/client_golang/prometheus"
)

// statusCollector turns a Status into metrics at each scrape, so that the parts
// that own the figures need not know of Prometheus.
type statusCollector func() Status

// Describe describes nothing, which leaves the collector unchecked: the
// registry would otherwise ask for a Status before the gateway has one.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(metrics chan<- prometheus.Metric) {
	s, out := c(), emitter(metrics)
	out.gauge("stirgate_build_info", "Always 1, with the version as a label.", 1, "version", s.Version)
	out.gauge("stirgate_ready", "1 if calls can be served.", truth(s.Ready && !s.Draining))
	out.load(&s)
	out.reach(&s)
	out.lists(&s)
	out.directory(&s)
	out.trust(&s)
	out.signers(&s)
	out.faults(&s)
	out.records(&s)
}

type emitter chan<- prometheus.Metric

func (out emitter) load(s *Status) {
	out.gauge("stirgate_calls_in_setup", "Calls that have no final response yet.", float64(s.CallsInSetup))
	out.gauge("stirgate_calls_in_setup_limit", "The value of limits.calls.", float64(s.CallLimit))
	out.gauge("stirgate_dialogs", "Calls in the dialog table, ringing or answered.", float64(s.Dialogs))
	out.gauge("stirgate_dialogs_limit", "The value of limits.dialogs.", float64(s.DialogLimit))
	out.gauge("stirgate_connections", "Open SIP connections over TCP and TLS.", float64(s.Connections))
	out.counters("stirgate_sip_dropped_total", "SIP messages dropped or refused before any decision.", "cause", s.SIPDrops)
	out.counters("stirgate_shed_calls_total", "New calls refused for load.", "cause", s.Shed)
	for _, trunk := range s.Trunks {
		for _, hop := range trunk.Hops {
			out.gauge("stirgate_next_hop_up", "1 if the next hop is taken to be in service.", truth(hop.Up),
				"trunk", trunk.Name, "hop", hop.Address)
		}
	}
}

func (out emitter) directory(s *Status) {
	out.gauge("stirgate_trunks", "Trunks that are served.", float64(len(s.Trunks)))
	out.gauge("stirgate_number_entries", "Numbers and ranges that are given to trunks.", float64(s.Entries))
	if d := s.Database; d.Kind != NoDatabase {
		out.gauge("stirgate_database_up", "1 if the database answers.", truth(d.Up()))
		out.gauge("stirgate_database_revision", "The revision of the database that is in force on this node.", float64(d.Revision))
		out.gauge("stirgate_trunks_not_served", "Trunks of the database that do not fit this node's file.", float64(len(d.NotServed)))
	}
}

func (out emitter) trust(s *Status) {
	out.gauge("stirgate_certificate_cache_entries", "Certificate chains in memory.", float64(s.Cache.Entries))
	out.gauge("stirgate_certificate_cache_stale", "Copies in use past their refresh, because their server is down.", float64(s.Cache.Stale))
	out.counters("stirgate_certificate_lookups_total", "Look-ups in the certificate cache.", "result",
		map[string]uint64{"hit": s.Cache.Hits, "miss": s.Cache.Misses})
	out.counters("stirgate_fetches_total", "Fetches of certificates, CRLs and CA lists.", "result", s.Cache.Fetches)
	for _, expiry := range s.Expiries {
		out.gauge("stirgate_expiry_timestamp_seconds", "When an own certificate, a CRL or a CA list expires; 0 if it is not loaded.",
			float64(max(expiry.At.Unix(), 0)), "kind", string(expiry.Kind), "name", expiry.Name)
	}
}

func (out emitter) faults(s *Status) {
	out.counters("stirgate_reloads_total", "Reloads of the configuration.", "result",
		map[string]uint64{"ok": s.Reloads, "failed": s.FailedReloads})
	out.gauge("stirgate_last_reload_successful", "0 if the latest reload was refused.", truth(s.ReloadError == ""))
	out.counters("stirgate_output_dropped_total", "Call records, log lines and HEP packets that were lost.", "output",
		map[string]uint64{"records": s.RecordsDropped, "log": s.LogDropped, "hep": s.HEPDropped, "totals": s.TotalsDropped})
	out.counters("stirgate_service_errors_total", "Requests to the replay store or to analytics that failed.", "service",
		map[string]uint64{"replay": s.ReplayErrors, "analytics": s.AnalyticsErrors})
}

func (out emitter) gauge(name, help string, value float64, labelPairs ...string) {
	out.emit(prometheus.GaugeValue, name, help, value, labelPairs...)
}

func (out emitter) counters(name, help, labelName string, values map[string]uint64) {
	for key, value := range values {
		out.emit(prometheus.CounterValue, name, help, float64(value), labelName, key)
	}
}

func (out emitter) emit(kind prometheus.ValueType, name, help string, value float64, labelPairs ...string) {
	labels := prometheus.Labels{}
	for i := 0; i+1 < len(labelPairs); i += 2 {
		labels[labelPairs[i]] = label(labelPairs[i+1])
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), kind, value)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
