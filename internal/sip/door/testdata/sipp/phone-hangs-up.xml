{{/* Answers, and hangs up itself. */ -}}
<scenario>
<recv request="INVITE" rrs="true"/>
{{template "answer" .}}
<recv request="ACK"/>
<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
[routes]
From: <urn:service:sos>;tag=p[local_ip]-[call_number]
To: <sip:+12025550143@carrier.test;user=phone>;tag=c1
Call-ID: [call_id]
CSeq: 1 BYE
Content-Length: 0
]]></send>
<recv response="200"/>
{{template "end" .}}
