{{/* Is answered, and stays until it is hung up on. */ -}}
<scenario>
{{template "invite" .}}
{{template "answered" .}}
{{template "ack" .}}
<recv request="BYE"/>
{{template "reply" "200 OK"}}
{{template "end" .}}
