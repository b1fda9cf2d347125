{{/* Rings, and is gone. */ -}}
<scenario>
<recv request="INVITE">{{template "expect" .}}</recv>
{{template "progress" "180 Ringing"}}
{{template "end" .}}
