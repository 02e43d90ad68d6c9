# Example alert rules for Prometheus, on the metrics of `gnssclock serve`. See docs/service.md.
groups:
  - name: gnssclock
    rules:
      - alert: GnssclockDown
        expr: up{job="gnssclock"} == 0 or gnssclock_prefect_up == 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "The service, or its Prefect server, does not answer."}

      - alert: GnssclockNoForecast
        expr: gnssclock_forecast_available == 0 or gnssclock_forecast_remaining_seconds < 7200
        for: 30m
        labels: {severity: critical}
        annotations: {summary: "There is no forecast, or the newest runs out within 2 h."}

      # Two ultra-rapid issues missed.
      - alert: GnssclockForecastOld
        expr: gnssclock_forecast_age_seconds > 46800
        labels: {severity: warning}
        annotations: {summary: "The newest forecast is {{ $value | humanizeDuration }} old."}

      - alert: GnssclockLiveForecastLate
        expr: gnssclock_forecast_age_seconds > 900 and on (instance) gnssclock_stream_silence_seconds < 120
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A stream is flowing, but no forecast has been issued for 15 min."}

      - alert: GnssclockStreamStopped
        expr: gnssclock_stream_stopped == 1
        labels: {severity: warning}
        annotations: {summary: "The stream {{ $labels.source }} has stopped."}

      - alert: GnssclockSourceOverdue
        expr: gnssclock_source_overdue == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.source }} is overdue."}

      - alert: GnssclockClockFlagged
        expr: gnssclock_clock_flagged == 1
        labels: {severity: info}
        annotations: {summary: "The clock of {{ $labels.satellite }} misbehaves."}

      - alert: GnssclockClockAbsent
        expr: gnssclock_clock_absent == 1
        labels: {severity: info}
        annotations: {summary: "The clock of {{ $labels.satellite }} has stopped, and has no forecast."}

      - alert: GnssclockFailedDays
        expr: gnssclock_failed_days > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} days of {{ $labels.source }} have failed: see `gnssclock status`."}

      - alert: GnssclockFailedRuns
        expr: gnssclock_failed_runs > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} flow runs failed or crashed in the last 24 h."}

      - alert: GnssclockErrorHigh
        expr: gnssclock_error_at_use_seconds > 3e-9
        labels: {severity: warning}
        annotations: {summary: "Forecasts of the system {{ $labels.system }} were over 3 ns off when in use."}
