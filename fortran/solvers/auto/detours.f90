!> Evaluations that are no step of the model. Each `propose_...` may set `io%point` and the stage
!> that awaits its value, and the `take_...` after it learns from that value.
module nsb_detours
  use nsb_auto_model, only: set_localities
  use nsb_auto_state, only: auto_machine, auto_state, awaiting_centre, awaiting_restart, &
                            awaiting_valley, awaiting_variation, proof_state
  use nsb_auto_trial, only: keep_only_answer, propose, start_from_answer, take_image
  use nsb_frame, only: frame
  use nsb_numbers, only: infinity, is_finite, wp
  use nsb_projection, only: project
  use nsb_region, only: polyhedron
  use nsb_status, only: running
  use nsb_tolerance, only: acceptable_error, negligible, noise
  use nsb_valley, only: extrapolate, has_lost_ground, start_valley
  use nsb_vectors, only: copy, dot
  implicit none(type, external)
  private
  public :: start_afresh, propose_variation, take_variation, propose_valley, take_valley
  public :: propose_shorter, take_restart
  public :: needs_another_proof, propose_centre, take_centre

  real(wp), parameter :: variation_step = 0.1_wp  !! f's variation is measured on this share of x.

contains

  !> Forget the cuts and the metric, and descend from the point just evaluated.
  subroutine start_afresh(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    !> The first step is this share of |x|, which is bold but does not land on the origin.
    real(wp), parameter :: first_step = 0.7_wp
    real(wp), parameter :: vanishing = 1.0e-10_wp  !! At this share of f, a shorter x is sought.
    logical :: keeps_waypoint

    ! If an extrapolation has yet to pay off, the point to go back to must be kept.
    keeps_waypoint = io%run%iterations > 0
    if (keeps_waypoint) keeps_waypoint = has_lost_ground(machine%valley, io%run%f_answer)
    machine%state%tol%measured_noise = 0
    call start_from_answer(machine, io, first_step)
    if (.not. keeps_waypoint) call start_valley(machine%valley, io%x, io%run%f)
    machine%state%shorten_below = vanishing*abs(io%run%f)
  end subroutine start_afresh

  !> Ask for f at 0.9 x. How much f varies over x's own size tells an offset in f from its scale.
  !> The move is along x, so that no linear change of variables alters the answer.
  subroutine propose_variation(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage

    machine%state%descent%knows_variation = .true.
    machine%state%tol%variation = machine%state%tol%terms  ! This stands if no value is to be had.
    if (all(io%x == 0)) return
    io%point = (1 - variation_step)*io%x
    associate (lower => io%region%lower(io%region%rows + 1:), &
               upper => io%region%upper(io%region%rows + 1:))
      if (size(lower) > 0) then
        where (io%point < lower .or. io%point > upper) io%point = (1 + variation_step)*io%x
      end if
    end associate
    call propose(machine, io, awaiting_variation, stage)
  end subroutine propose_variation

  subroutine take_variation(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io

    associate (state => machine%state, change => io%run%f_answer - io%run%f)
      if (is_finite(change)) state%tol%variation = abs(change)/variation_step
    end associate
  end subroutine take_variation

  !> On a nonconvex f, ask for the point that `extrapolate` gives, if it gives one.
  subroutine propose_valley(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage
    logical :: moves

    if (.not. machine%state%tol%is_nonconvex) return
    call extrapolate(machine%valley, io%x, io%run%f, io%run%values, io%run%status /= running, &
                     io%point, moves)
    if (moves) call propose(machine, io, awaiting_valley, stage)
  end subroutine propose_valley

  !> Descend from that point in a fresh metric. In the old one, descent would slide back along the
  !> valley instead of down to its floor.
  subroutine take_valley(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    !> The first step is this small a share of |x|, since the floor is near.
    real(wp), parameter :: first_step = 1.0e-4_wp

    if (io%run%answer_is_finite) call start_from_answer(machine, io, first_step)
  end subroutine take_valley

  !> Ask for f at the shortest x that the cuts allow, if that is much shorter than the centre.
  !>
  !> This helps in two cases. From a huge start, f looks for many digits as if its minimum were zero
  !> at the origin. And along a flat direction x can stay huge, which makes f noisy.
  subroutine propose_shorter(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage
    real(wp), parameter :: much_shorter = 0.01_wp
    real(wp) :: extent  !! This is the length of the new point, as the sum of |g_i x_i|.

    associate (state => machine%state, slopes => machine%steepest)
      state%shorten_below = much_shorter*abs(io%run%f)
      if (.not. state%is_proving) slopes = abs(machine%model%cuts%g(:, state%centre))
      call find_shortest(machine, io)
      extent = sum(slopes*abs(io%point))
      if (.not. extent < much_shorter*sum(slopes*abs(io%x))) return
      if (state%is_proving) then
        ! Each restart after a proof must be much shorter than the last, so that they end.
        if (.not. extent < much_shorter*state%shortest_tried) return
        state%shortest_tried = extent
      end if
    end associate
    call propose(machine, io, awaiting_restart, stage)
  end subroutine propose_shorter

  !> Set `io%point` to the projection of the origin onto the part of the region where no cut is
  !> much above f: g_j'(y - x) <= 2 alpha_j + noise. Each variable is measured relative to its size.
  subroutine find_shortest(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    real(wp), allocatable, target :: normals(:, :), lower(:), upper(:), sizes(:)
    integer, allocatable :: slots(:)
    integer :: j, k

    associate (model => machine%model, region => io%region, x => io%x)
      call set_localities(model, io%run%f, distance_weight=0.0_wp, noise=0.0_wp)
      slots = pack([(j, j=1, model%slots)], model%cuts%is_used)
      k = size(slots)
      allocate (normals(size(x), k + region%rows))
      normals(:, :k) = model%cuts%g(:, slots)
      normals(:, k + 1:) = region%normals
      lower = [spread(-infinity, 1, k), region%lower]
      upper = [(dot(normals(:, j), x) + 2*model%localities(slots(j)) + noise(machine%state%tol), &
                j=1, k), region%upper]
      sizes = max(abs(x), negligible)
      io%point = 0
      call project(polyhedron(k + region%rows, size(upper), normals, lower, upper), sizes, &
                   model%spare, io%point)
      ! Exactly at zero, a norm has no gradient.
      where (io%point == 0) io%point = sign(min(abs(x), negligible), x)
    end associate
  end subroutine find_shortest

  !> Start afresh from the shorter point if it is no higher. At the end of a proof on a convex f, do
  !> so even if it is higher, since descent from there reaches the same minimum with less noise.
  subroutine take_restart(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io

    associate (state => machine%state, run => io%run)
      if (.not. run%answer_is_finite) return
      if (run%f_answer <= run%f + acceptable_error(state%tol) &
          .or. (state%is_proving .and. .not. state%tol%is_nonconvex)) call start_afresh(machine, io)
    end associate
  end subroutine take_restart

  !> Subgradients from differences can cancel by their errors alone, so such a proof must hold three
  !> times in a row.
  pure logical function needs_another_proof(state)
    type(auto_state), intent(in) :: state
    integer, parameter :: proofs_by_differences = 3

    needs_another_proof = state%tol%is_differenced .and. state%proofs + 1 < proofs_by_differences
  end function needs_another_proof

  !> Ask for the centre again, for a new subgradient from differences.
  subroutine propose_centre(machine, io, stage)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, intent(inout) :: stage

    machine%state%proofs = machine%state%proofs + 1
    call copy(io%x, io%point)
    stage = awaiting_centre
  end subroutine propose_centre

  !> Begin the proof again at the same level, with only the new cut.
  subroutine take_centre(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical :: is_finite

    call take_image(machine, io, is_finite)
    if (.not. is_finite) return
    call keep_only_answer(machine, io)
    associate (proof => machine%state%proof)
      proof = proof_state(level=proof%level, length=proof%length, progress_at=io%run%values)
    end associate
  end subroutine take_centre

end module nsb_detours
