apiVersion: v2
name: callq
description: A call-queue broker for Next Generation 9-1-1
type: application
version: 1.0.0
appVersion: 1.0.0
kubeVersion: ">=1.27.0-0"
