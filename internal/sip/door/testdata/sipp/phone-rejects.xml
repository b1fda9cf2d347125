{{/* Rejects a call with the given status. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "progress" .status}}
<recv request="ACK"/>
{{template "end" .}}
