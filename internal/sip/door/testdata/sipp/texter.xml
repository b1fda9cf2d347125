{{/* Sends a MESSAGE, which is delivered or stored. */ -}}
<scenario>
<send retrans="500"><![CDATA[
MESSAGE urn:service:sos SIP/2.0
{{template "caller-headers" .}}
To: <urn:service:sos>
CSeq: 1 MESSAGE
Content-Type: text/plain
Content-Length: [len]

There is smoke in the stairwell
]]></send>
<recv response="200" optional="true" next="done"/>
<recv response="202"/>
<label id="done"/>
{{template "end" .}}
