# Defaults throughout: call records, the log, and full chain and CRL checks.
listen: ["udp://{{.Server}}"]
state_dir: state
admin: {listen: "{{.Admin}}"}
signers:
  main: {key: "{{.KeyFile}}", certificate: "{{.ChainFile}}", x5u: "{{.Own.URL}}"}
trust:
  roots: ["{{.Roots}}"]
  pa_roots: ["{{.PARoot}}"]
  fetch: {tls_roots: ["{{.WebRoot}}"], allow: ["{{.Repository}}"]}
routes: [{to: carrier}]
trunks:
  carrier:
    kind: peer
{{- if .Tokens}}
    from: ["{{.Caller.Addr}}"]
    to: ["udp://{{.Caller}}"]
{{- else}}
    from: ["{{.Callee.Addr}}"]
    to: ["udp://{{.Callee}}"]
{{- end}}
{{- range $i, $customer := .Customers}}
  customer-{{$i}}:
    kind: customer
    from: ["{{.From}}"]
{{- if $.Tokens}}
    to: ["udp://{{$.Callee}}"]
{{- end}}
    numbers: [{{range $j, $number := .Numbers}}{{if $j}}, {{end}}"+{{$number}}"{{end}}]
{{- end}}
{{- range $i := .Registering}}
  pbx-{{$i}}: {kind: customer, register: true, auth: {username: pbx-{{$i}}, password: pbx-{{$i}} }}
{{- end}}
