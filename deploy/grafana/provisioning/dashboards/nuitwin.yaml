apiVersion: 1
providers:
  - name: nuitwin
    type: file
    options:
      path: /etc/grafana/dashboards
