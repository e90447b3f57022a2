// What Python writes in front of these scripts. This file serves only the type checker.
declare const PAGE: any;
type Reals = Float32Array | Float64Array;
type Tables = [realConstants: Reals, wordConstants: Uint32Array, realState: Reals, wordState: Uint32Array];
declare function advance(...all: [...Tables, Float64Array, number]): void;
declare function follow(...all: [...Tables, Float64Array, number]): void;
