/* Which builds of the solvers this CPU can run: 0 the baseline, 1 AVX2 too, 2 AVX-512 too. */

void nsbundle_vector_level(int *level) {
  *level = 0;
#if defined(__x86_64__) && defined(__GNUC__)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2")) return;
  *level = 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"));
#endif
}
