{{/* Rings, answers, and is hung up on. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "progress" "180 Ringing"}}
{{template "answer" .}}
<recv request="ACK"/>
<recv request="BYE"/>
{{template "reply" "200 OK"}}
{{template "end" .}}
