{{/* Answers just as it is cancelled, from behind a proxy that record-routes: the Contact is reached only by that Route. */ -}}
<scenario>
<recv request="INVITE"><action>
<ereg regexp=".sip:[^ ]*;call=[A-Z0-9]*." search_in="msg" check_it="true" assign_to="door"/>
</action></recv>
{{template "progress" "180 Ringing"}}
<recv request="CANCEL"/>
{{template "reply" "200 OK"}}
{{if .cued}}<recv request="INFO"/>{{end}}
<send retrans="500"><![CDATA[
SIP/2.0 200 OK
{{template "reply-to-invite" .}}
Record-Route: <sip:[local_ip]:[local_port];lr;edge>, [$door]
Contact: <sip:desk@[local_ip]:9>
Content-Length: 0
]]></send>
<recv request="ACK"><action><ereg regexp="^ACK sip:desk@[0-9.]+:9 .*Route: .sip:[0-9.:]+;lr;edge" search_in="msg" check_it="true" assign_to="seen"/></action></recv>
<recv request="BYE"><action><ereg regexp="^BYE sip:desk@[0-9.]+:9 .*Route: .sip:[0-9.:]+;lr;edge" search_in="msg" check_it="true" assign_to="seen"/></action></recv>
{{template "reply" "200 OK"}}
{{template "end" .}}
