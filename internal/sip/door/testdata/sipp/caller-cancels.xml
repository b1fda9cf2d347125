{{/* Hangs up on hearing the given provisional status. */ -}}
<scenario>
{{template "invite" .}}
{{if eq .status "180"}}<recv response="182" optional="true"/>{{end}}
<recv response="{{.status}}"/>
{{template "cancel" .}}
<recv response="487"/>
{{template "ack-failure" .}}
{{template "end" .}}
