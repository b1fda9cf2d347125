{{/* Answers, says once that it is still in the call, and then that it is not: its BYE was lost. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "answer" .}}
<recv request="ACK"/>
<recv request="OPTIONS"/>
{{template "reply" "200 OK"}}
<recv request="OPTIONS"/>
{{template "reply" "481 No Such Call"}}
{{template "end" .}}
