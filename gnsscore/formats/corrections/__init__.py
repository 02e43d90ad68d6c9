"""Real-time corrections to the broadcast ephemerides: RTCM 3 SSR, IGS-SSR and BNC's logs."""
