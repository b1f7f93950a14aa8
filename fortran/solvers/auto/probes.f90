!> Before a proof from single-precision cuts stands, f is probed along each direction in which they
!> have no slope. Either a subgradient then shows one, or f is flat, or rounding has erased it.
module nsb_probes
  use nsb_auto_state, only: auto_machine, awaiting_probe
  use nsb_auto_trial, only: propose
  use nsb_frame, only: frame
  use nsb_numbers, only: infinity, wp
  use nsb_region, only: step_to_limit
  use nsb_single, only: flat, has_slope_along
  use nsb_tolerance, only: acceptable_error
  use nsb_vectors, only: all_finite, copy
  implicit none(type, external)
  private
  public :: propose_probe, take_probe

  !> Each is tried both ways. If a short one shows a slope, f is spared the huge arguments.
  integer, parameter :: reaches = 3

contains

  !> At the last reach, a slope that is not flat changes f by more than is acceptable.
  subroutine propose_probe(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage
    real(wp) :: reach

    associate (proof => machine%state%proof, unseen => machine%unseen)
      if (proof%probes == 2*reaches .or. proof%revealed == size(machine%revealing, 2)) return
      if (all(unseen == 0)) return
      reach = acceptable_error(machine%state%tol)/flat**(real(proof%probes/2 + 1, wp)/reaches)
      if (mod(proof%probes, 2) == 1) unseen = -unseen
      io%point = io%x + min(reach, room_along(machine, io, unseen))*unseen
      proof%probes = proof%probes + 1
    end associate
    if (all_finite(io%point)) call propose(machine, io, awaiting_probe, stage)
  end subroutine propose_probe

  subroutine take_probe(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io

    associate (proof => machine%state%proof, run => io%run)
      proof%marked_at = run%values
      if (.not. run%answer_is_finite) then
        proof%probes = 2*reaches
      else if (has_slope_along(io%g_answer, machine%slopes, machine%unseen)) then
        proof%probes = 0
        proof%revealed = proof%revealed + 1
        call copy(io%g_answer, machine%revealing(:, proof%revealed))
      else
        proof%is_blind = abs(run%f_answer - run%f) > acceptable_error(machine%state%tol)
      end if
    end associate
  end subroutine take_probe

  !> For a direction that keeps to the active limits.
  pure real(wp) function room_along(machine, io, direction) result(room)
    type(auto_machine), intent(in) :: machine
    type(frame), intent(in) :: io
    real(wp), intent(in), contiguous :: direction(:)
    integer :: k

    room = infinity
    do k = 1, io%region%limits
      if (machine%model%step%multipliers(machine%model%slots + k) /= 0) cycle
      room = min(room, max(step_to_limit(io%region, k, io%x, direction, may_pass=.false.), 0.0_wp))
    end do
  end function room_along

end module nsb_probes
