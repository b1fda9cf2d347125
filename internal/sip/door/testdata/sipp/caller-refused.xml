{{/* Gets the given final status. */ -}}
<scenario>
{{template "invite" .}}
<recv response="182" optional="true"/>
<recv response="{{.status}}"/>
{{template "ack-failure" .}}
{{template "end" .}}
