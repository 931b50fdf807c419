"""The tuning constants of the step, its calibration and its verification, with their reasons.

Counts of runs, numerical tolerances and the constants of the drift test stand beside their code.
Signals are in standard units: less their mean, over their standard deviation in the log.
"""

# The horizon problem
EXCESS_WEIGHT = 1e4
"""The largest ρ, and the safety filter's least. The barrier is a penalty, so that a start outside
the limits still has a solution."""
DECAY_WEIGHT = 0.1
"""P / ρ. The decay rate rises where the barrier cannot be met otherwise, and hardly for speed."""
REST_WEIGHT = 4.0
"""ω. At 1 the terminal cost is that of the LQR, which knows no saturation. More makes a plan come
to rest within its horizon, where the bounds are known."""
SPARE_WEIGHT = 0.05
"""Of the move weight: spare inputs return to a logged combination within some ten samples."""
PREFERENCE = 0.25
"""A preferred value pulls as if it were no further off than this, so that the goals come first."""
ECONOMY = 0.01
"""The weight of an output to minimise: small, so that it takes only the freedom that is left."""
UNTRACKED_WEIGHT = 0.001
"""In the terminal LQR. An output that is not tracked must come to rest too, but is not hurried."""
IDLE_WEIGHT = 1e3
"""The move weight of an input without effect, which all but holds it."""
CHECKPOINTS = 14
"""The most steps at which a limit is imposed. They lie densest where the plan is about to act."""
FIRST_MARGIN, KEPT_MARGIN = 0.8, 0.9
"""The share of the margin that holds one step ahead, and in the mean over a plan. Noise must find
slack at first, or the inputs would have to undo it within a sample."""
ERROR_MARGIN, WIDEST_ERROR_MARGIN = 2.0, 0.15
"""A margin is at least this multiple of the model's recent error, up to this share of the log's
span. A plant that outruns its predictions on the way to a limit will brake otherwise too."""
FEEDBACK_SAMPLES = 3
"""Beyond twice the dead time, feedback has acted on a wrong gain. Until then, a margin must."""
ROUNDING = 0.1
"""Of the margin. An effect this small needs none of its own, so noise at rest costs nothing."""
MOVE_RESERVE = 0.5
"""Of the largest move, after the first. A plan that brakes at full rate can correct no error."""
BARELY = 0.2
"""No limit is imposed on a step whose response is below this share of the next two steps'."""
SHORTEST_HORIZON, LONGEST_HORIZON = 10, 80
"""Beyond the dead time. The terminal cost stands for the rest."""
ITERATIONS, AGREEMENT = 3, 0.02
"""Newton steps are repeated while the nonlinear model exceeds the barrier by so much more than
its linearisation did."""
SAME_DERIVATIVES, DERIVATIVE_USES = 0.15, 15
"""Derivatives serve again until a signal has moved so far, and at most so often. At each renewal,
a gate that had lost step with the controller finds it again."""
WORTH_THE_POLICY = 0.2
"""The policy is asked where the last plan may cost this much too much: an error of a fifth of
a standard deviation over a short horizon. Nearer than that, the last plan is the better start."""
STUCK_ERROR, STUCK_SHARE = 0.02, 0.25
"""A plan is taken for a local minimum if it ends with this error, and this share of the present
squared error, while a Newton step gains less than that share of its cost."""

BAND_WEIGHT, BAND_MARGIN = 10.0, 0.04
"""Of the weight of tracking, and of the band's or the log's width. An output outside its band must
return to it, not to somewhere near it."""
INPUT_SUM_WEIGHT = 10.0
"""Of the largest ρ. A sum of inputs is kept exactly, so the plan must not count on any excess."""
TREND_SAMPLES = 3
"""So many changes of a reference must agree before it is taken to go on."""
EASING = 2
"""In horizons, over which the targets return from where a pause or an operator left the plant."""
STARTING_SAMPLES = 12.0
"""An unstable plant never starts quite at rest. Its targets wait for the estimator to see how."""

# The predictive safety filter
PROPOSAL_WEIGHT = 2e3
"""W, of the move weight, so that a safe proposal passes."""
FILTER_EXCESS_WEIGHT = 1e2
"""Of W, on top of ρ. So the barrier outweighs the proposal, yet returns to the calibrated gain as
an overruled proposal's weight falls. A stiffer one makes a plant with an unseen lag oscillate."""
OVERRULED_MOVE = 0.05
"""The pull of an overruled proposal is worth a move of this size in a sample, however far off it
is. A stronger one would hold the plant at the edge of what can still be braked."""
FORGETTING = 0.85
"""Of the distance by which a proposal was overruled, in each sample that no limit binds."""
UNCHANGED = 0.02
"""A solution this near to the proposal is the proposal."""
BRAKING_RESERVE = 0.15
"""Of the inputs' range. The fallback plan leaves it for what the model misjudged."""

# Staying where the log has been
INPUT_REACH = 1.0
"""Inputs may go this many spans beyond the logged ones, as a new set point may need them."""
REFERENCE_REACH = 2.0
"""References are clipped this many spans beyond the data, however far away their limit is."""
UNSEEN_MARGIN = 0.1
"""The least margin, as a share of the way from the data to the limit, of which no error tells."""
LEAST_MARGIN = 0.02, 0.12
"""Of the way to a limit, for a tracked output and for any other. The second has no reference to
keep it from the limit, and peaks in every fast move."""
COMBINATIONS = 32
"""The boxes that cover the logged combinations of inputs."""
OUTSIDE = 0.1
"""How far beyond the data a signal may lie unflagged, as a share of the data's span."""

# The estimator
JUMP = 4.2
"""In standard deviations of an innovation or its trend. Noise must rarely pass for a load step."""
TREND = 0.7
"""The memory of that trend: a load shows within three samples or so."""
GAIN_ERROR, ACTIVITY_MEMORY, LASTING = 0.2, 0.5, 0.5
"""A wrong gain acts as noise on an input for as long as that moves, and half of it lasts as a
load. Allowing for this recovers the gain margin that a Kalman filter takes from an LQR."""
UNSEEN_SAMPLES = 100.0
"""At a start, the disturbances are as uncertain as after so many samples without a measurement."""
LOAD_FADE = 0.999
"""Loads and offsets cannot all be told apart. Fading the loads' variance keeps it bounded."""
LEAST_WALK = 0.04
"""Of the sensor noise, in a sample: a disturbance that the log does not show is rejected too."""
FASTEST_LOAD = 0.05
"""In a sample. A faster walk would explain model error by loads that leave the data."""
LARGEST_LOAD = 0.5
"""Of an input's usable range, unless more is declared. With a larger estimate the model would be
asked far beyond its data, where its gain may have any sign, and the filter would diverge."""
USUAL_LOAD, OFFSET_SHARE = 0.04, 0.3
"""The load step to be ready for, as a share of the range, and the share of its effect that an
offset may take. On an output that runs away, a false offset would move the balance far."""
FINEST_SENSOR = 1e-3
"""No model is better than this, whatever the sensor."""

# The sensor tests
FAULT_SAMPLES = 8
"""For so long a reading must be impossible, stuck or running away. A real, sudden change of the
output is over sooner."""
MISSING_SAMPLES, MISSED_RESULTS = 30, 4
"""The model alone rides out so many samples without a reading, and so many periods."""
VALID_SPANS, APPLIED_SLACK = 10.0, 0.1
"""Unless `valid` is given, a reading is impossible so many spans beyond the log and the limits. An
applied input is impossible beyond its range by this share of it."""
SENSOR_MEMORY = 150.0
"""In samples, at least. A sensor that fails more slowly than this passes for a drifting load."""
SENSOR_WARM_UP = 0.2
"""Of that memory. A mean of fewer residuals cannot tell a departure from a first move's error."""
LEAD = 8.0
"""In samples. A growing departure is allowed for so far ahead, as the inputs act with a lag."""
ORDINARY_LOAD, FAULT_LOAD = 0.05, 0.3
"""As shares of an input's range, and of the output's span: an undeclared load that is believed
without reserve, and one that is taken for a failed sensor if it could hide a violation."""
LEAST_MOTION, LEAST_FRICTION = 0.05, 0.02
"""Of the output's span, and of an input's range. A log of large steps shows no friction."""
RESOLVED = 3.0
"""A change of so many of a sensor's steps is sure to show."""
SENSOR_RESERVE = 1.5
"""On the largest statistic of a healthy sensor, as the next log will hold a larger one."""

# The plants that the log cannot rule out
RULED_OUT = 0.06
"""The rise of the log variance of held-out innovations that rules a plant out: a likelihood ratio
of three standard deviations, if a log holds some 150 independent windows."""
EVIDENT_HYSTERESIS = 0.02
"""The fall of that log variance from which a backlash or a stiction is taken to exist."""
HYSTERESIS_CHANGE = 0.3
"""Relative, either way. Friction changes with temperature and wear."""
MOST_RESIDUALS = 2.0, 4.0
"""Of the model's own, and of their slow part, which sensor noise hides. Whitening forgives any slow
error, but a plant that needs far larger disturbances to explain the log is a poor fit."""
MOST_GROWTH = 2.0, 0.01
"""In a sample, at a candidate's least stable rest: this multiple of the median candidate's, and so
much more. Fits to a true unstable mode agree far better."""
LEAST_GAIN_CHANGE, MOST_GAIN_CHANGE = 0.1, 0.4
"""Relative. Every rig ages, whatever its log says; and no log is taken to say nothing."""
MOST_BEND = 1.8
"""The most by which an input is taken to be stronger or weaker beyond the log than within it."""
MOST_LAG, MOST_DEAD_BAND = 1.5, 0.03
"""In samples, and as a share of an input's range."""
RESONANT_PERIODS, RESONANT_DAMPING = (4.0, 6.0, 9.0, 13.0, 20.0, 30.0), 0.1
"""In samples, tried in turn. A log of ramps shows a plant with such a mode as a plain gain."""
OUTPUT_PERIODS, OUTPUT_DAMPINGS = (4.0, 36.0, 13), (RESONANT_DAMPING, 0.05)
"""The first, the last and the count of the periods that are tried for a mode in one output. In
place of the model's poles it may have the lower damping, as a fit to a smooth log has too much."""
INVERSIONS = (2, 3, 5, 8, 12)
"""The samples of a dead time that may be an inverse response, tried in turn. A smooth log shows
only the mean delay, but at a limit the two need opposite moves."""
LOGGED_SPREAD = 3.0
"""In standard deviations along the regressors' principal axes: curvature counts so far."""
BLENDED = 3
"""A plant is the mean of so many models. One alone has the errors of its fit on top of the
controller's, and beyond the data a few fits do anything."""
WRONG_MODEL = 0.2
"""By so much a changed gain, lag or dead time must beat a model for the log to rule that out."""
WRONG_GAINS, WRONG_SAMPLES = (0.5, 0.7, 1.4, 2.0), (1, 3)
"""The changes that are tried. They lie beyond what margins are asked to cover."""

# Calibration
MOVE_WEIGHTS = (0.01, 0.04, 0.16, 0.6, 2.5, 10.0, 40.0, 160.0, 640.0)
"""Tried in turn. The right one differs between rigs over this whole span."""
DECAY_RATES, USUAL_DECAY = (0.5, 0.3, 0.2, 0.08), 0.2
"""γ₀, tried in turn. A slow barrier costs speed near a limit, but no range at rest."""
EXCESS_WEIGHTS = (1e2, 1e3, EXCESS_WEIGHT)
"""ρ, tried in turn. On a limit, a steep barrier is a dead-beat controller, whatever the move
weight: it answers friction with jolts, and a wrong lag with oscillation."""
CAUTIONS = (0.0, 0.15, 0.4)
"""κ, tried in turn. It is chosen where inputs move fast, or must cancel each other."""
LARGEST_MOVES, USUAL_MOVE = (3.0, 2.0, 1.0, 0.5), 2.0
"""Tried in turn, as multiples of the log's largest move."""
LEEWAYS, USUAL_LEEWAY = (1.0, 0.3, 0.1), 0.3
"""Tried in turn: by how many spans of the log an input may leave it at once."""
HORIZONS = (24, LONGEST_HORIZON)
"""The most steps beyond the dead time, tried in turn. The longer is slower to solve, and carries an
error of the model further. It is for plants that need longer to brake."""
LOAD_WALKS = (1.0, 10.0)
"""Tried in turn, as multiples of the variance that the log shows. A log seldom holds a change of
load, and the faster estimator is taken where it costs little travel and margin."""
PROPOSAL_MOVES = (1.0, 1 / 4, 1 / 16, 1 / 64)
"""Of the largest moves, tried in turn for proposals, which may be far rougher than any plan."""
SETTLED_PRICE = 0.2
"""On the logarithm of the error at rest, under disturbances and loads. That of the error on steps
without them has the price 1."""
CHANGED_GAIN, CHANGED_LOAD, CHANGE_PRICE = 1.4, 0.2, 0.15
"""A rig takes a payload, or runs cold. The factor on its gain, its load as a share of the inputs'
span in the log, and the price on its error at rest. It must not oscillate, or be held back by the
bounds that keep the inputs near the log."""
SPENDING_PRICE = 3.0 / ECONOMY
"""A tenth of a standard deviation off an output to minimise is worth 30 % of error. Otherwise a
model too plain to know the optimum would win by tracking alone."""
TRAVEL_PRICE, QUIET_TRAVEL = 0.15, 0.01
"""Twice the log's travel at rest costs 10 % of error, and four times 25 %. A log of steps travels
far, so it counts as this share of the range in a sample at most."""
HASTE_PRICE = 0.015
"""On the logarithms of move weight, largest move, √ρ, a decay above the usual one, and a leeway off
the usual one. Of two settings that do alike, the gentler is the safer; but a tight bound on an
input is not gentle, as it opens the loop."""
MARGIN_PRICE, WIDEST_MARGIN = 0.3, 0.85
"""On the logarithm of the share of the way to each limit that is left; and the most that is taken.
A setting that needs a wide margin on the plausible plants is the one that the rig may surprise, and
that risk adds up over the limits."""
RESERVE_PRICE, LEAST_USED = 0.1, 0.25
"""On the logarithm of the share of a tracked output's least margin that the hardest runs use, down
to this. That margin is thin, and what is left of it meets errors that no plausible plant has."""
SIZE_PRICE = 0.08
"""What a larger model must take off the score, as it is the less predictable outside the data. It
is the price on the logarithm of the horizon too."""
MISFIT_PRICE = 0.2
"""On the log variance of a model's held-out innovations. The plausible plants are straight beyond
the log, and so flatter a model that ignores the curvature within it."""
NEAR_REFUSAL = 1.3
"""A trial that comes within this factor of a refusal pays, as verification has other plants."""
SECOND_TRY = 0.04
"""One rare run can widen a margin far beyond what the trial showed. Another setting is finished
too if it then promises a score so much lower."""
HOPELESS = 1.5
"""A score so much above one that failed verification would fail too, or be of no use."""
TAIL = 1.5
"""The margins that a thousand runs need, over those of the hundred in a trial."""
SEVERITY, CLEARANCE = 1.2, 0.15
"""Margins are set under residuals so much larger than the log's, and until this share is left."""
WIDEST_LIVE_MARGIN = 0.25
"""Of an output's span in the log. Some tightened limits no controller could keep."""

# Verification
MOST_SWING, MOST_OFFSET = 0.05, 0.03
"""At a constant reference, as shares of an output's span in the log."""
HIDDEN_SWING = 0.7
"""Of the swing that the log's disturbances cause. A smaller one is the answer to sensor noise, and
is lost among them on the rig. A true oscillation is as large with them as without."""
TRAVEL_FACTOR, LEAST_TRAVEL, MOST_TRAVEL = 4.0, 0.003, 0.025
"""At rest, an input may travel this multiple of the log's, within these shares of its range in a
sample."""
SWITCHING_SWING = 0.4
"""In place of both, where an input has levels: the output must ripple about most references."""
TOLERATED = 0.1
"""The share of settled stretches that may miss these, as the plants are drawn at the log's edge."""
LEAST_REACH = 0.4
"""The share of the way from the log's mean to each limit that the margins must leave."""
