!> The aggregate subgradient of the compiled engine, in the user's own coordinates, and the figures
!> that a certificate takes from the cuts with weight.
module nsb_aggregate
  use nsb_auto_model, only: combine, local_model
  use nsb_cancellation, only: cancels, imbalance_of, rounding_of_sum
  use nsb_frame, only: frame
  use nsb_numbers, only: infinity, wp
  use nsb_tolerance, only: rounding_terms
  use nsb_vectors, only: largest_magnitude, norm
  implicit none(type, external)
  private
  public :: publish_aggregate, publish_radius, test_cancellation, weighted_terms

contains

  !> Copy the subproblem's multipliers, and the aggregate that they give, into the result so far.
  subroutine publish_aggregate(model, io)
    type(local_model), intent(in) :: model
    type(frame), intent(inout) :: io
    integer :: k

    call combine(model%cuts%g, model%step%multipliers(:model%slots + model%rows), io%aggregate)
    do k = 1, io%region%limits
      io%multipliers(k) = model%step%multipliers(model%slots + k)
      if (k <= model%rows) cycle
      ! An active bound takes up exactly what is left of its entry, if that has the right sign.
      associate (p => io%aggregate(k - model%rows), multiplier => io%multipliers(k))
        if (multiplier /= 0) multiplier = merge(-p, 0.0_wp, multiplier > 0 .eqv. p < 0)
        p = p + multiplier
      end associate
    end do
    io%run%gmax = largest_magnitude(io%aggregate)
  end subroutine publish_aggregate

  !> Record how far from the centre the cuts with weight were made, variable by variable.
  subroutine publish_radius(model, io)
    type(local_model), intent(in) :: model
    type(frame), intent(inout) :: io
    integer :: j

    io%radius = spacing(io%x)
    do j = 1, model%slots
      if (model%step%multipliers(j) > 0) io%radius = max(io%radius, abs(model%cuts%y(:, j) - io%x))
    end do
  end subroutine publish_radius

  !> Say whether every entry of the aggregate is only rounding, and measure how far it is from that.
  subroutine test_cancellation(model, aggregate, steepest, x, level, has_cancelled, worst, typical)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: aggregate(:), steepest(:), x(:)
    real(wp), intent(in) :: level
    logical, intent(out) :: has_cancelled
    real(wp), intent(out) :: worst, typical  !! the largest imbalance, and the root mean square
    integer :: k

    associate (terms => model%scratch, weights => model%step%multipliers, &
               active => model%step%state%size, imbalances => model%imbalances)
      terms = 0
      do k = 1, model%slots + model%rows
        if (weights(k) /= 0) terms = terms + abs(weights(k)*model%cuts%g(:, k))
      end do
      imbalances = imbalance_of(aggregate, terms, steepest)
      worst = largest_magnitude(imbalances)
      typical = norm(imbalances)/sqrt(real(size(terms), wp))
      if (.not. typical <= 1) worst = 1  ! NaN proves nothing.
      ! The full test is stricter than this one, and costs another pass over the cuts.
      has_cancelled = worst <= rounding_of_sum(active)
      if (.not. has_cancelled) return
      has_cancelled = all(cancels(aggregate, terms, steepest, gentlest_slopes(model), active, x, &
                                  level))
    end associate
  end subroutine test_cancellation

  !> Return each variable's least nonzero |g_i| among the cuts with weight.
  pure function gentlest_slopes(model) result(gentlest)
    type(local_model), intent(in) :: model
    real(wp), allocatable :: gentlest(:)
    integer :: j

    allocate (gentlest(size(model%scratch)), source=infinity)
    do j = 1, model%slots
      if (.not. model%step%multipliers(j) > 0) cycle
      where (model%cuts%g(:, j) /= 0) gentlest = min(gentlest, abs(model%cuts%g(:, j)))
    end do
  end function gentlest_slopes

  !> Return the mean of the cuts' `rounding_terms`, with the subproblem's weights.
  pure real(wp) function weighted_terms(model, x) result(terms)
    type(local_model), intent(in) :: model
    real(wp), intent(in), contiguous :: x(:)
    integer :: j

    terms = 0
    do j = 1, model%slots
      associate (weight => model%step%multipliers(j))
        if (weight > 0) terms = terms + weight*rounding_terms(x, model%cuts%g(:, j))
      end associate
    end do
  end function weighted_terms

end module nsb_aggregate
