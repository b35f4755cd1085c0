# PSOPT's example wheat: buy and sell under a seasonal price, without debt or short sales.
# Source: PSOPT examples/wheat and doc/SQP_ALL_EXAMPLES.csv (1.738501 with IPOPT). The goal improves on its value, by a
# separate solve or replay.
model:
  states:
    cash: {initial: 1, min: 0, rate: 0.01*cash - 0.2*w - (price + 0.01)*buy - (price - 0.05)*sell}
    w: {initial: 0, min: 0, rate: -0.05*w + buy + sell}
  controls:
    buy: {min: 0, max: 1}
    sell: {min: -1, max: 0}
  definitions: {price: 1 + 0.5*sin(pi*t/3 + 1.5*pi)}
objective: {sense: maximize, terminal: cash + price*w}
horizon: 12
