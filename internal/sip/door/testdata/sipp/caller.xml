{{/* Calls, is answered, and hangs up. */ -}}
<scenario>
{{template "invite" .}}
{{template "answered" .}}
{{template "ack" .}}
{{with .talk}}<pause milliseconds="{{.}}"/>{{end}}
{{template "bye" .}}
{{template "end" .}}
