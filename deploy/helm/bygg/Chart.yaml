apiVersion: v2
name: bygg
description: A distributed build farm, with workers that scale to zero
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.30.0-0"
