!> The test for success. It combines only subgradients that were sampled near the centre, and
!> measures them in a fixed diagonal norm, so nothing that the metric has learnt can deceive it.
module nsb_certificate
  use nsb_active_set, only: active_set, scale_set
  use nsb_auto_model, only: combine, local_model, note_active
  use nsb_boxed_qp, only: solve_any
  use nsb_cuts, only: live
  use nsb_frame, only: frame
  use nsb_numbers, only: infinity, wp
  use nsb_proximal_problem, only: proximal_problem, set_limits, weighted_room
  use nsb_scales, only: distance, scaled_norm, scales
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: seek_certificate, publish_aggregate

  !> The certificate bounds the decrease within this share of x's size by the tolerance.
  real(wp), parameter :: reach = 0.01_wp

contains

  !> Leave the best aggregate in `io`. The cuts that are not `far` keep their locality measures.
  subroutine seek_certificate(model, typical, io, radius, gain, far, is_certified)
    type(local_model), intent(inout) :: model
    type(scales), intent(in) :: typical
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: radius  !! relative to x's size
    real(wp), intent(inout) :: gain  !! of the last attempt's metric over x's size
    logical, intent(out) :: far(:), is_certified
    real(wp), allocatable, target :: scaling(:), sides(:, :)
    type(proximal_problem) :: problem
    real(wp) :: slope
    integer :: j

    associate (cuts => model%cuts, tolerance => typical%state%tolerance)
      call scale_set(model%proof, reach/sqrt(tolerance)/gain)
      gain = reach/sqrt(tolerance)
      allocate (scaling, source=gain*typical%size)
      allocate (sides(model%slots + io%region%limits, 3), source=infinity)
      problem = proximal_problem(model%slots, size(sides, 1), cuts%g, scaling, sides(:, 1), &
                                 sides(:, 2), sides(:, 3))
      call set_limits(problem, io%region, io%x, is_feasible=.true.)
      far = .false.
      do j = 1, model%slots
        if (cuts%use(j) /= live) cycle
        far(j) = distance(typical, cuts%y(:, j), io%x) + cuts%spread(j) > radius
        if (.not. far(j)) problem%above(j) = model%problem%above(j)
      end do
      call solve_any(problem, model%proof)
      call note_active(cuts, model%proof, io%run%iterations)

      ! From the multipliers alone, so that it holds however well the subproblem was solved.
      call publish_aggregate(model, model%proof, io)
      io%run%aggregate_error = weighted_room(problem, model%proof%multipliers(:problem%total))
      io%radius = radius*typical%size
      slope = reach*scaled_norm(typical%size, io%aggregate)
      is_certified = io%run%aggregate_error/tolerance + (slope/tolerance)**2 <= 1
    end associate
  end subroutine seek_certificate

  !> Make a subproblem's multipliers, and the subgradient that they combine, the result so far.
  subroutine publish_aggregate(model, set, io)
    type(local_model), intent(in) :: model
    type(active_set), intent(in) :: set
    type(frame), intent(inout) :: io
    integer :: k

    call combine(model%cuts%g, set%multipliers(:model%slots + model%rows), io%aggregate)
    do k = 1, io%region%limits
      io%multipliers(k) = set%multipliers(model%slots + k)
      if (k > model%rows) then
        io%aggregate(k - model%rows) = io%aggregate(k - model%rows) + io%multipliers(k)
      end if
    end do
    io%run%gmax = largest_magnitude(io%aggregate)
  end subroutine publish_aggregate

end module nsb_certificate
