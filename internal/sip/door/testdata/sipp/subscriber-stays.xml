{{/* Subscribes, and stays until the notifier stops. */ -}}
<scenario>
{{template "subscribe" .}}
{{template "notified" "Subscription-State: active"}}
{{template "notified" "Subscription-State: terminated;reason=deactivated.*GoingDown"}}
<Reference variables="tag"/>
{{template "end" .}}
