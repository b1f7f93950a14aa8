!> The test for success: whether the subgradients cancel, variable by variable, to rounding. No
!> linear change of variables alters that. It is made from the multipliers and the user's own
!> subgradients, so neither the metric nor a roughly solved subproblem can deceive it.
module nsb_certificate
  use nsb_auto_model, only: combine, local_model
  use nsb_frame, only: frame
  use nsb_numbers, only: looks_single, single_epsilon, wp
  use nsb_vectors, only: add_multiple, dot, largest_magnitude, norm
  implicit none(type, external)
  private
  public :: publish_aggregate, publish_radius, measure_imbalance, cancels, rests_on_rounding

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

    cancels = imbalance <= 4*epsilon(imbalance)*(model%step%state%size + 10)
  end function cancels

  !> Subgradients in single precision can cancel by their rounding errors alone, along a direction
  !> in which the true slope is smaller than those. The proof must need no such direction.
  pure logical function rests_on_rounding(model, slopes)
    type(local_model), intent(in) :: model
    real(wp), intent(in), contiguous :: slopes(:)
    real(wp), parameter :: resolved = 10*single_epsilon, exact = 1.0e-12_wp
    real(wp), allocatable :: columns(:, :), lengths(:), pivot(:)
    integer, allocatable :: slots(:)
    integer :: j, k

    associate (weights => model%step%multipliers(:model%slots + model%rows))
      rests_on_rounding = .false.
      do j = 1, model%slots
        if (weights(j) == 0) cycle
        if (looks_single(model%cuts%g(:, j))) exit
      end do
      if (j > model%slots) return
      slots = pack([(j, j=1, size(weights))], [model%cuts%is_used, weights(model%slots + 1:) /= 0])
      columns = scaled_differences(model, slots, slopes)
      do  ! Gram-Schmidt with pivoting takes out the directions that the cuts resolve.
        lengths = [(norm(columns(:, j)), j=1, size(slots))]
        k = maxloc(lengths, 1)
        if (.not. lengths(k) > resolved) exit
        pivot = columns(:, k)/lengths(k)
        do j = 1, size(slots)
          call add_multiple(-dot(pivot, columns(:, j)), pivot, columns(:, j))
        end do
      end do
      rests_on_rounding = any(lengths > exact .and. weights(slots) > 0 .and. slots <= model%slots)
    end associate
  end function rests_on_rounding

  !> Cuts less the reference cut, and rows, on the free variables. Rounding errors are of one size.
  pure function scaled_differences(model, slots, slopes) result(columns)
    type(local_model), intent(in) :: model
    integer, intent(in) :: slots(:)
    real(wp), intent(in), contiguous :: slopes(:)
    real(wp), allocatable :: columns(:, :), units(:)
    real(wp) :: length
    integer :: j

    allocate (columns(size(slopes), size(slots)))
    allocate (units, source=merge(1/max(slopes, tiny(slopes)), 0.0_wp, slopes > 0))
    associate (g => model%cuts%g, last => model%slots + model%rows, total => model%problem%total)
      if (total > last) where (model%step%multipliers(last + 1:total) /= 0) units = 0
      do j = 1, size(slots)
        columns(:, j) = units*g(:, slots(j))
        length = max(norm(columns(:, j)), tiny(length))
        if (slots(j) <= model%slots) then
          columns(:, j) = columns(:, j) - units*g(:, model%step%members(0))
          length = max(length, 1.0_wp)
        end if
        columns(:, j) = columns(:, j)/length
      end do
    end associate
  end function scaled_differences

end module nsb_certificate
