!> Diagonal metrics, which give the variables their units. Nothing that is proved depends on them.
module nsb_scaling
  use nsb_auto_model, only: local_model, reset_metric
  use nsb_metric, only: row_norms
  use nsb_numbers, only: clamp, wp
  use nsb_vectors, only: largest_magnitude, norm
  implicit none(type, external)
  private
  public :: guess_metric, balance_metric, equilibrate_metric

  !> A variable's scale grows by at most this at a time, for its slope may be small by chance.
  real(wp), parameter :: largest_gain = 1.0e3_wp

contains

  !> Set H to the multiple of the identity for which the first step has the length share*|x|.
  subroutine guess_metric(model, x, f, g, share)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f, share
    real(wp), parameter :: no_change = 1.0e-8_wp
    real(wp) :: step, slope

    step = share*safe_norm(x)
    slope = safe_norm(g)
    if (slope == 0) slope = 1
    ! If that step would hardly change f, then x is as good as zero, and gives no length.
    if (step*slope <= no_change*abs(f)) step = max(step, 1.0_wp)
    model%diagonal = sqrt(step)/sqrt(slope)
    call reset_metric(model, x)
  end subroutine guess_metric

  !> Scale up the variables that hardly act on f, as the first cuts show them.
  !>
  !> A variable's effect is its largest slope, with each subgradient scaled to length one in the
  !> metric, times its scale in the metric. Its weakness is the root mean square effect over its
  !> own. The first call acts only if the variables are weak on average, and later calls if any is.
  subroutine balance_metric(model, x, is_first, has_changed)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: x(:)
    logical, intent(in) :: is_first
    logical, intent(out) :: has_changed
    ! Chance alone seldom gives the first two weaknesses. The third is what the scaling leaves.
    real(wp), parameter :: uneven_on_average = 15, uneven_at_worst = 50, even = 2
    real(wp) :: typical
    real(wp), allocatable :: weakness(:)
    integer :: j

    associate (effect => model%scratch, cuts => model%cuts)
      effect = 0
      do j = 1, model%slots
        if (.not. cuts%is_used(j)) cycle
        effect = max(effect, abs(cuts%g(:, j))/max(norm(cuts%z(:, j)), tiny(x)))
      end do
      call row_norms(model%h, model%diagonal)
      effect = effect*model%diagonal
      typical = safe_norm(effect)/sqrt(real(size(x), wp))
      allocate (weakness, source=merge(typical/max(effect, tiny(x)), 1.0_wp, effect > 0))
    end associate
    has_changed = maxval(weakness) > uneven_at_worst
    ! This compares the geometric mean by exponents, since a vectorised logarithm would make the
    ! iterates depend on the CPU.
    if (is_first) has_changed = sum(real(exponent(weakness/uneven_on_average), wp)) > size(x)/2
    if (.not. has_changed) return
    model%diagonal = model%diagonal*clamp(weakness/even, 1.0_wp, largest_gain)
    call reset_metric(model, x)
  end subroutine balance_metric

  !> Set L to diag(sqrt(level)/slopes). Then a step of length sqrt(level) along any one variable
  !> changes f by at most the level, so that no variable is hidden from the subproblem.
  subroutine equilibrate_metric(model, x, slopes, level)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: x(:), slopes(:)
    real(wp), intent(in) :: level

    call row_norms(model%h, model%diagonal)
    associate (d => model%diagonal)
      where (slopes > 0) d = min(sqrt(level)/slopes, largest_gain**2*d)
    end associate
    call reset_metric(model, x)
  end subroutine equilibrate_metric

  !> Return |v|, without overflow or underflow in the squares.
  pure real(wp) function safe_norm(v)
    real(wp), intent(in), contiguous :: v(:)

    safe_norm = largest_magnitude(v)
    if (safe_norm > 0) safe_norm = safe_norm*norm(v/safe_norm)
  end function safe_norm

end module nsb_scaling
