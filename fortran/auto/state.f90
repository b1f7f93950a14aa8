!> Everything that the default method remembers between evaluations.
module nsb_auto_state
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_auto_model, only: attach_model, local_model
  use nsb_fences, only: attach_fences, fences
  use nsb_frame, only: frame
  use nsb_leaps, only: attach_route, route
  use nsb_numbers, only: wp
  use nsb_scales, only: attach_scales, scales
  implicit none(type, external)
  private
  public :: auto_machine, auto_state, attach_auto, sampling_radius, distrust, usable_slots
  public :: begin_proving

  type :: auto_state
    integer :: centre = 1  !! the slot of the centre's cut
    real(wp) :: f_start = 0
    real(wp) :: f_mark = 0  !! f at the last real progress
    integer :: marked_at = 0, restarted_at = -1, non_finite_at = -1  !! evaluations
    logical :: nonconvex = .false.  !! some trial has shown it
    real(wp) :: concavity = 0  !! that the last trial showed, relative to the metric
    logical :: verifying = .false.  !! the model sees no decrease, so steps stay near the centre
    real(wp) :: f_verified = 0
    logical :: is_proving = .false.  !! f looked convex when a certificate failed or progress paused
    real(wp) :: proof_gain = 1  !! of the last certificate's metric
    logical :: has_stepped = .false.  !! a serious step has been taken
    logical :: is_opening = .true.  !! every trial so far has gone as the model predicted
    real(wp) :: debt = 1  !! by which overshoots have shrunk the metric, until it has grown again
  end type auto_state

  type :: auto_machine
    type(auto_state), pointer :: state => null()
    type(scales) :: typical
    type(local_model) :: model
    type(route) :: way
    type(fences) :: walls
    real(wp), pointer, contiguous :: u(:) => null()  !! the trial step, in the metric's coordinates
    real(wp), pointer, contiguous :: z(:) => null()  !! the image of the trial's subgradient
    real(wp), pointer, contiguous :: jump(:) => null()  !! how that differs from what was expected
    real(wp), pointer, contiguous :: turn(:) => null()  !! the c of an update I + s c'
    logical, pointer, contiguous :: far(:) => null()  !! by slot: beyond the sampling radius
  end type auto_machine

contains

  subroutine attach_auto(machine, memory, io)
    type(auto_machine), intent(out) :: machine
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io

    associate (n => io%plan%n, options => io%plan%options)
      call c_f_pointer(room_for(memory, storage_size(machine%state)), machine%state)
      call attach_scales(machine%typical, memory, n)
      call attach_route(machine%way, memory, n)
      call attach_fences(machine%walls, memory, io%region, n, .not. options%limited_memory)
      call take(memory, machine%u, n)
      call take(memory, machine%z, n)
      call take(memory, machine%jump, n)
      call take(memory, machine%turn, n)
      call take(memory, machine%far, options%bundle_size)
      call attach_model(machine%model, memory, io%region, n, options%bundle_size, &
                        options%limited_memory)
    end associate
  end subroutine attach_auto

  !> Within which a cut counts as sampled at the centre, relative to x's size.
  pure real(wp) function sampling_radius(state)
    type(auto_state), intent(in) :: state

    sampling_radius = merge(1.0e-4_wp, 1.0e-2_wp, state%nonconvex)
  end function sampling_radius

  !> The weight of a cut's squared distance. It is never zero: before nonconvexity has shown, a
  !> far cut could make a false wall.
  pure real(wp) function distrust(state)
    type(auto_state), intent(in) :: state

    distrust = max(state%concavity, merge(0.05_wp, 1.0e-5_wp, state%nonconvex))
  end function distrust

  !> A proof needs a cut for every kink, but descent is as quick with a hundred and far cheaper.
  pure integer function usable_slots(machine)
    type(auto_machine), intent(in) :: machine

    usable_slots = machine%model%slots
    if (usable_slots > 512 .and. .not. machine%state%is_proving) usable_slots = 100
  end function usable_slots

  !> The kinks of a nonconvex f would take too long to sample by the hundred, in its small radius.
  pure subroutine begin_proving(state)
    type(auto_state), intent(inout) :: state

    state%is_proving = state%is_proving .or. .not. state%nonconvex
  end subroutine begin_proving

end module nsb_auto_state
