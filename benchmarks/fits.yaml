# Fits of public data, whose files are not part of this repository: `file` is relative to the folder that you name.
# `goal` holds the reference values, and `source` says whose they are.

oral: &oral
  states:
    gut: {initial: 0, rate: -ka*gut}
    A: {initial: 0, rate: ka*gut - CL*A/V}
  controls: {d: {adds: {gut: d}}}
  parameters: {ka: 1, CL: 1, V: 10}

fits:
  phenobarbital:
    source: Grasela and Donn (1985), fitted by NONMEM 7.4.2
    file: phenobarbital/pheno.dta
    goal:
      objective: 586.276056
      se: {cl: 0.000210, v: 0.0269, low: 0.0838, varCL: 0.0134, varV: 0.00748, noise: 0.00228}
    case:
      model:
        states: {A: {initial: 0, rate: -CL/V*A}}
        controls: {d: {adds: {A: d}}}
        parameters: {WGT: 1.5, APGR: 7, cl: 0.01, v: 2, low: 0, CL: cl*WGT, V: "v*WGT*(1 + if(APGR < 5, low, 0))"}
      parameters: {varCL: 0.1, varV: 0.1, noise: 0.04}
      population: {spread: {CL: {variance: varCL}, V: {variance: varV}}}
      measurements: {level: {of: A/V, sd: sqrt(noise)*level}}
      estimate: {cl: null, v: null, low: [-0.99, inf], varCL: null, varV: null, noise: null}

  warfarin:
    source: O'Reilly and others (1963, 1968), fitted by NONMEM 7.4.3
    file: warfarin/warfarin_PKS.csv
    goal:
      objective: 423.327289
      se: {var_ka: 0.224209, var_CL: 0.0239568, var_V: 0.0144366, a: 0.153952, b: 0.0265313}
    case:
      model: *oral
      parameters: {ka: 1.16, CL: 0.135, V: 7.4, var_ka: 1, var_CL: 1, var_V: 1, a: 0.5, b: 0.2}
      population: {spread: {ka: {variance: var_ka}, CL: {variance: var_CL}, V: {variance: var_V}}}
      measurements: {level: {of: A/V, sd: sqrt(a^2 + (b*level)^2)}}
      estimate: [ka, CL, V, var_ka, var_CL, var_V, a, b]

  theophylline:
    source: Upton, in Boeckmann, Sheiner and Beal (1994), fitted by a separate script
    file: theophylline/theo_sd.csv
    goal: {objective: 116.80341}
    case:
      model: *oral
      parameters: {var_ka: 0.3, var_CL: 0.3, var_V: 0.3, a: 1}
      population: {spread: {ka: {variance: var_ka}, CL: {variance: var_CL}, V: {variance: var_V}}}
      measurements: {level: {of: A/V, sd: a}}
      estimate: [ka, CL, V, var_ka, var_CL, var_V, a]

  wang:
    source: Wang (2007), simulated
    file: wang2007/wang2007.csv
    goal: {objective: 39.45755}
    case:
      model: {states: {C: {initial: 10, rate: -k*C}}, parameters: {k: 0.5}}
      population: {spread: {k: {variance: 0.04}}}
      measurements: {Y: {of: C, sd: sqrt(0.1)*C}}

  warfarin_effect:
    source: O'Reilly and others (1963, 1968), evaluated by NONMEM
    file: warfarin/pk.turnover.emax3.csv
    goal: {objective: 1326.910}
    case:
      model:
        states:
          depot: {initial: 0, rate: -ktr*depot}
          gut: {initial: 0, rate: ktr*depot - ka*gut}
          A: {initial: 0, rate: ka*gut - CL*C}
          E: {initial: e0, rate: kout*(e0*(1 - emax*C/(ec50 + C)) - E)}
        controls: {d: {adds: {depot: d}}}
        definitions: {C: A/V}
        parameters:
          {ktr: 1, ka: 1, CL: exp(-2.00405), V: exp(2.05188), emax: 1/(1 + exp(-6.4185)), ec50: exp(0.140763),
           kout: exp(-2.95347), e0: exp(4.57045)}
      population:
        spread:
          {ktr: {variance: 0.55813}, ka: {variance: 0.558402}, CL: {variance: 0.0785849}, V: {variance: 0.0508227},
           emax: {variance: 5e-5, distribution: logit}, ec50: {variance: 0.184268}, kout: {variance: 0.00836315},
           e0: {variance: 0.00274562}}
      measurements:
        level: {of: C, sd: sqrt((0.0985805*C)^2 + 0.511625^2)}
        activity: {of: E, sd: 3.71714}

  below_limit:
    source: Bauer (2019), fitted by NONMEM's importance sampling, which is good to about 0.5
    file: tutorial/ad3tr4.csv
    goal: {objective: -125.34, within: 1}
    case:
      model:
        states:
          A1: {initial: 0, rate: Q*A2/V2 - (CL + Q)*A1/V1}
          A2: {initial: 0, rate: Q*A1/V1 - Q*A2/V2}
        controls: {d: {adds: {A1: d}}}
        parameters: {CL: 4, V1: 4, Q: 3, V2: 8}
      parameters: {w1: 0.3, w2: 0.3, w3: 0.3, w4: 0.3, r12: 0, r13: 0, r14: 0, r23: 0, r24: 0, r34: 0, s: 0.5}
      population:
        spread: {CL: {sd: w1}, V1: {sd: w2}, Q: {sd: w3}, V2: {sd: w4}}
        correlation: {CL V1: r12, CL Q: r13, CL V2: r14, V1 Q: r23, V1 V2: r24, Q V2: r34}
      measurements: {LOGC: {of: log(A1/V1), sd: s, limit: -3.5}}
      estimate: [CL, V1, Q, V2, w1, w2, w3, w4, r12, r13, r14, r23, r24, r34, s]

  indomethacin:
    source: Kwan and others (1976), subject 1, by least squares in R
    file: indomethacin/Indometh_R.csv
    goal: {objective: -64.229842}
    case:
      model:
        states: {X: {initial: A1, rate: -k1*X}, Y: {initial: A2, rate: -k2*Y}}
        parameters: {A1: 1, A2: 1, k1: 3, k2: 0.5, s: 0.1}
      measurements: {conc: {of: X + Y, sd: s}}
      estimate: {A1: null, A2: null, k1: [1, 20], k2: [0, 1], s: null}
      data: {where: ID == 1}

  rat42:
    source: NIST's certified values, from its harder start
    file: nist/Rat42.csv
    goal: {values: {b1: 72.462237576, b2: 2.6180768402, b3: 0.067359200066}}
    case:
      model:
        states: {y: {initial: b1/(1 + exp(b2)), rate: b3*y*(1 - y/b1)}}
        parameters: {b1: 100, b2: 1, b3: 0.1, s: 1}
      measurements: {seen: {of: y, sd: s}}
      estimate: [b1, b2, b3, s]

  rat43:
    source: Likewise
    file: nist/Rat43.csv
    goal: {values: {b1: 699.64151270, b2: 5.2771253025, b3: 0.75962938329, b4: 1.2792483859}}
    case:
      model:
        states: {y: {initial: b1/(1 + exp(b2))^(1/b4), rate: b3/b4*y*(1 - (y/b1)^b4)}}
        parameters: {b1: 100, b2: 10, b3: 1, b4: 1, s: 1}
      measurements: {seen: {of: y, sd: s}}
      estimate: [b1, b2, b3, b4, s]

  boxbod:
    source: Likewise
    file: nist/BoxBOD.csv
    goal: {values: {b1: 213.80940889, b2: 0.54723748542}}
    case:
      model: {states: {y: {initial: 0, rate: b2*(b1 - y)}}, parameters: {b1: 1, b2: 1, s: 1}}
      measurements: {seen: {of: y, sd: s}}
      estimate: [b1, b2, s]
