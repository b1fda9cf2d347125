{{/* No branch, "Cseq", a To with no brackets, and ACK and BYE sent to the URN with no Route. */ -}}
<scenario>
{{define "quirky"}}Via: SIP/2.0/UDP [local_ip]:[local_port]
From: <sip:+12025550143@carrier.test>;tag=q
Call-ID: [call_id]
Content-Length: 0{{end}}
<send retrans="500"><![CDATA[
INVITE urn:service:sos SIP/2.0
To: urn:service:sos
Cseq: 1 INVITE
{{template "quirky"}}
]]></send>
<recv response="100" optional="true"/>
{{template "answered"}}
<send><![CDATA[
ACK urn:service:sos SIP/2.0
[last_To:]
Cseq: 1 ACK
{{template "quirky"}}
]]></send>
<send retrans="500"><![CDATA[
BYE urn:service:sos SIP/2.0
[last_To:]
Cseq: 2 BYE
{{template "quirky"}}
]]></send>
<recv response="200"/>
{{template "end" .}}
