// What Python writes in front of these scripts. This file serves only the type checker.
declare const PAGE: any;
declare function advance(
  realConstants: Float32Array | Float64Array,
  wordConstants: Uint32Array,
  realState: Float32Array | Float64Array,
  wordState: Uint32Array,
  tallies: Float64Array,
  events: number,
): void;
