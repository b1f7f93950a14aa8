!> The test for success: whether the subgradients cancel, variable by variable, to rounding. No
!> linear change of variables alters that. It is made from the multipliers and the user's own
!> subgradients, so neither the metric nor a roughly solved subproblem can deceive it.
module nsb_certificate
  use nsb_auto_model, only: combine, local_model
  use nsb_frame, only: frame
  use nsb_numbers, only: wp
  use nsb_vectors, only: largest_magnitude, norm
  implicit none(type, external)
  private
  public :: publish_aggregate, publish_radius, measure_imbalance, cancels

contains

  !> Make the subproblem's multipliers, and the subgradient that they combine, the result so far.
  subroutine publish_aggregate(model, io)
    type(local_model), intent(in) :: model
    type(frame), intent(inout) :: io
    integer :: k

    call combine(model%cuts%g, model%step%multipliers(:model%slots + model%rows), io%aggregate)
    do k = 1, io%region%limits
      io%multipliers(k) = model%step%multipliers(model%slots + k)
      if (k <= model%rows) cycle
      ! An active bound takes up exactly what is left, if that has the right sign.
      associate (p => io%aggregate(k - model%rows), multiplier => io%multipliers(k))
        if (multiplier /= 0) multiplier = merge(-p, 0.0_wp, multiplier > 0 .eqv. p < 0)
        p = p + multiplier
      end associate
    end do
    io%run%gmax = largest_magnitude(io%aggregate)
  end subroutine publish_aggregate

  subroutine publish_radius(model, io)
    type(local_model), intent(in) :: model
    type(frame), intent(inout) :: io
    integer :: j

    io%radius = spacing(io%x)
    do j = 1, model%slots
      if (model%step%multipliers(j) > 0) io%radius = max(io%radius, abs(model%cuts%y(:, j) - io%x))
    end do
  end subroutine publish_radius

  !> Each entry of the aggregate, over the size of the terms that it sums: the worst of those
  !> ratios, and their root mean square.
  subroutine measure_imbalance(model, aggregate, slopes, worst, overall)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: aggregate(:), slopes(:)
    real(wp), intent(out) :: worst, overall
    integer :: k

    associate (terms => model%scratch, weights => model%step%multipliers)
      terms = max(slopes, tiny(slopes))
      do k = 1, model%slots + model%rows
        if (weights(k) /= 0) terms = terms + abs(weights(k)*model%cuts%g(:, k))
      end do
      terms = aggregate/terms
      worst = largest_magnitude(terms)
      overall = norm(terms)/sqrt(real(size(terms), wp))
      if (.not. overall <= 1) worst = 1  ! NaN proves nothing.
    end associate
  end subroutine measure_imbalance

  !> Whether an imbalance is within the rounding error of the aggregate's sum and of its terms.
  pure logical function cancels(model, imbalance)
    type(local_model), intent(in) :: model
    real(wp), intent(in) :: imbalance
    real(wp), parameter :: each_error = 4*epsilon(1.0_wp)
    integer, parameter :: unseen_errors = 10  !! in the user's own arithmetic

    cancels = imbalance <= each_error*(model%step%state%size + unseen_errors)
  end function cancels

end module nsb_certificate
