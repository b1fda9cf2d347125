{{/* Takes a text. */ -}}
<scenario>
<recv request="MESSAGE">{{template "expect" .}}</recv>
{{template "reply" "200 OK"}}
{{template "end" .}}
