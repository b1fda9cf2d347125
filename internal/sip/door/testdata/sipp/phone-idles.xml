{{/* Answers a probe. */ -}}
<scenario>
<recv request="OPTIONS"/>
{{template "reply" "200 OK"}}
{{template "end" .}}
