{{/* Answers, and accepts a re-INVITE. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "answer" .}}
<recv request="ACK"/>
<recv request="INVITE"/>
{{template "reply" "200 OK"}}
<recv request="ACK"/>
<recv request="BYE"/>
{{template "reply" "200 OK"}}
{{template "end" .}}
