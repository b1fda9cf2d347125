{{/* Rings until it is cancelled. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "progress" "180 Ringing"}}
<recv request="CANCEL"/>
{{template "reply" "200 OK"}}
{{template "progress" "487 Request Terminated"}}
<recv request="ACK"/>
{{template "end" .}}
