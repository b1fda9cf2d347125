{{/* Is told twice that it is queued, and is then answered. */ -}}
<scenario>
{{template "invite" .}}
<recv response="182"/>
<recv response="182" optional="true"/>
<recv response="180"/>
<recv response="180" optional="true"/>
<recv response="200" rrs="true"/>
{{template "ack" .}}
{{template "bye" .}}
{{template "end" .}}
