name: kiln
sample_time: 1
pace: 0.8
inputs:
  drive: {min: -1, max: 1, rate: 0.5, safe: 0}
  left: {min: 0, max: 100, rate: 10, safe: 0}
  right: {min: 0, max: 100, prefer: 30, safe: hold}
  stage: {min: 0, max: 3, levels: [0, 1, 3], dwell: 4, safe: 0}
outputs:
  angle: {track: true, wrap: 360, unit: deg}
  front: {track: true, max: 80, valid: [-20, 200], unit: degC}
  back: {band: [30, null], max: 70}
  moisture: {band: [null, 9], period: 10}
disturbances:
  ambient: {valid: [-40, 60]}
constraints:
  supply: {terms: {left: 1, right: 0.5}, max: 110}
  gradient: {terms: {front: 1, back: -1}, max: 35}
