"""Repeating one CasADi function on each of many subjects until it says that the subject is finished.

CasADi has no loop that ends on a condition. With a compiler, a few lines of C supply it, and the subjects are shared
among threads. Without one, NumPy repeats the function on those who are left. Both give the same digits.
"""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from ocp.runtime.batch import Array, call
from ocp.runtime.compiler import Beside, Kernel

_CHUNK = 64  # subjects in one call of machine code: few enough for an even share, and for a Ctrl-C to be seen soon
_INTERPRETED = 512  # subjects at a time
_DRIVER = """
void repeat(long long count, double* carried, const double* table, const double* fixed, const double* first,
            double* log) {{
  const double* arg[{arguments}];
  double* res[{results}];
  casadi_int iw[{whole_work}];
  double w[{work}], next[{size}], keys[{keys} + 1], found[{keys}*{entry} + 1];
  for (long long i = 0; i < count; ++i, carried += {size}, fixed += {fixed}, first += {entry}) {{
    long long entries = 1;
    for (int k = 0; k < {entry}; ++k) log[k] = first[k];
    while (carried[{size} - 1] == 0) {{
      arg[0] = carried, arg[1] = table + {width}*(long long) carried[0], arg[2] = fixed, arg[3] = found;
#if {keys}
      res[0] = keys;
      {asking}(arg, res, iw, w, 0);
      for (int j = 0; j < {keys}; ++j) {{
        long long low = 0, high = entries;
        while (high - low > 1) {{
          long long middle = (low + high)/2;
          if (log[{entry}*middle] <= keys[j]) low = middle; else high = middle;
        }}
        for (int k = 0; k < {entry}; ++k) found[{entry}*j + k] = log[{entry}*low + k];
      }}
#endif
      res[0] = next, res[1] = log + {entry}*entries;
      {name}(arg, res, iw, w, 0);
      entries += {keys} && log[{entry}*entries] == log[{entry}*entries];
      for (int k = 0; k < {size}; ++k) carried[k] = next[k];
    }}
  }}
}}
"""


@dataclass(frozen=True)
class Passes:
    expected: int  # for all the subjects together
    most: int  # that the function allows any one of them


class Loop:
    """The function takes (carried, a row of a table, fixed numbers, entries found) to (carried, a new entry).

    The first of `carried` is the row to read. The last is 0 until the subject is finished.

    Each subject may keep a log, whose entries begin with a rising key. A new entry whose key is NaN is not kept.
    `asking` takes the first three inputs to some keys, and for each the last entry that is not beyond it is found.
    """

    def __init__(self, function: ca.Function, asking: ca.Function) -> None:
        self._function, self._asking, self.length = function, asking, function.n_instructions()
        both = (function, asking)
        driver = _DRIVER.format(
            name=function.name(),
            asking=asking.name(),
            arguments=max(each.sz_arg() for each in both),
            results=max(each.sz_res() for each in both),
            whole_work=max(each.sz_iw() for each in both) + 1,
            work=max(each.sz_w() for each in both) + 1,
            size=function.nnz_in(0),
            width=function.nnz_in(1),
            fixed=function.nnz_in(2),
            keys=asking.nnz_out(0),
            entry=function.nnz_out(1),
        )
        self._kernel = Kernel(function, beside=Beside([asking], driver, _load))

    def foresee(self, passes: int) -> None:
        """Begin to compile it on another core, if so many passes would be worth that."""
        self._kernel.foresee(passes)

    def run(self, carried: Array, table: Array, fixed: Array, first: Array, passes: Passes, threads: int) -> None:
        """Finish every subject in place. Each has a row of `carried`, of `fixed`, and of the `first` entries."""
        compiled = self._kernel.for_calls(passes.expected)
        if compiled is self._function:
            for start in range(0, len(carried), _INTERPRETED):
                own = slice(start, start + _INTERPRETED)
                self._interpret(carried[own], table, fixed[own], first[own])
            return
        table, fixed, first = map(np.ascontiguousarray, (table, fixed, first))

        def finish(start: int) -> None:
            own, log = slice(start, start + _CHUNK), np.empty((passes.most + 2, first.shape[1]))
            arrays = (carried[own], table, fixed[own], first[own], log)
            compiled(len(arrays[0]), *(array.ctypes.data for array in arrays))

        starts = range(0, len(carried), _CHUNK)
        if min(threads, len(starts)) < 2:
            for start in starts:
                finish(start)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(finish, starts))

    def _interpret(self, carried: Array, table: Array, fixed: Array, first: Array) -> None:
        log, entries = first[:, None].copy(), np.ones(len(first), dtype=int)
        while len(left := np.flatnonzero(carried[:, -1] == 0)):
            # Each number of subjects needs a mapped function of its own, so it is rounded up to a power of two.
            who = np.resize(left, 1 << (len(left) - 1).bit_length())
            inputs, found = (carried[who], table[carried[who, 0].astype(int)], fixed[who]), np.empty(0)
            if first.shape[1]:
                keys = call(_mapped(self._asking, len(who)), *inputs)[0].reshape(len(who), -1, 1)
                found = log[who[:, None], np.maximum((log[who, None, :, 0] <= keys).sum(axis=2) - 1, 0)]
            after, entry = call(_mapped(self._function, len(who)), *inputs, found)
            carried[left] = after.reshape(len(who), -1)[: len(left)]
            if first.shape[1]:
                if entries.max() == log.shape[1]:
                    log = np.concatenate([log, np.full_like(log, np.nan)], axis=1)
                log[left, entries[left]] = entry.reshape(len(who), -1)[: len(left)]
                entries[left] += ~np.isnan(log[left, entries[left], 0])


@lru_cache(maxsize=64)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count)


def _load(library: str) -> Callable[..., None]:
    repeat = ctypes.CDLL(library).repeat
    repeat.argtypes, repeat.restype = [ctypes.c_longlong, *[ctypes.c_void_p] * 5], None
    return repeat
