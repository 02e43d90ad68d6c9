"""The day steps, in order."""

from gnssclock.tasks.align import align
from gnssclock.tasks.calibrate import calibrate
from gnssclock.tasks.download import download
from gnssclock.tasks.ephemeris import ephemeris
from gnssclock.tasks.evaluate import evaluate
from gnssclock.tasks.fit import fit
from gnssclock.tasks.forecast import forecast
from gnssclock.tasks.issue import replay
from gnssclock.tasks.join import join
from gnssclock.tasks.normalize import normalize
from gnssclock.tasks.parse import parse

FETCHING = (download, parse, calibrate)
EVERY_STEP = (*FETCHING, align, join, normalize, fit, forecast, replay, evaluate, ephemeris)
