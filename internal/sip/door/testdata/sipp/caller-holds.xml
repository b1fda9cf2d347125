{{/* Sends a re-INVITE before it hangs up. */ -}}
<scenario>
{{template "invite" .}}
{{template "answered" .}}
{{template "ack" .}}
<send retrans="500"><![CDATA[
INVITE [next_url] SIP/2.0
CSeq: 2 INVITE
{{template "caller-in-dialog" .}}
]]></send>
<recv response="100" optional="true"/>
<recv response="200"/>
<send><![CDATA[
ACK [next_url] SIP/2.0
CSeq: 2 ACK
{{template "caller-in-dialog" .}}
]]></send>
{{template "bye" .}}
{{template "end" .}}
