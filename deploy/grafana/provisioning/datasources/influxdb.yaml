apiVersion: 1
datasources:
  # InfluxQL, which InfluxDB 1 and 2 both answer. Version 2 maps the database to the bucket.
  - name: nuitwin
    uid: nuitwin
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: nuitwin
      httpMode: GET
      httpHeaderName1: Authorization
      timeInterval: 1s
    secureJsonData:
      httpHeaderValue1: Token $GF_NUITWIN_INFLUX_TOKEN
