!> Leaps along a narrow curved valley (Gelfand and Tsetlin's ravine step).
!>
!> There the curvature of the walls keeps every step short. So when two stretches of evaluations
!> have crawled the same way, the centre jumps ahead, whatever f is there, and descends to the floor
!> again. If that does not end lower, it goes back.
module nsb_leaps
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: wp
  implicit none(type, external)
  private
  public :: route, attach_route, start_route, plan_leap, is_astray

  type :: route_state
    integer :: stretch  !! evaluations
    integer :: began_at = 0
    real(wp) :: f = 0  !! at the waypoint
    real(wp) :: decrease = 0  !! over the stretch before
    logical :: has_leapt = .false.
  end type route_state

  type :: route
    type(route_state), pointer :: state => null()
    real(wp), pointer, contiguous :: waypoint(:) => null()  !! where this stretch began
    real(wp), pointer, contiguous :: heading(:) => null()  !! the move of the stretch before
  end type route

contains

  subroutine attach_route(way, memory, n)
    type(route), intent(out) :: way
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n

    call c_f_pointer(room_for(memory, storage_size(way%state)), way%state)
    call take(memory, way%waypoint, n)
    call take(memory, way%heading, n)
  end subroutine attach_route

  subroutine start_route(way, x, f)
    type(route), intent(inout) :: way
    real(wp), intent(in) :: x(:), f

    way%state = route_state(stretch=3*size(x) + 15, f=f)
    way%waypoint = x
    way%heading = 0
  end subroutine start_route

  !> Whether the centre is worse than where the last leap began.
  pure logical function is_astray(way, f)
    type(route), intent(in) :: way
    real(wp), intent(in) :: f

    is_astray = way%state%has_leapt .and. f > way%state%f
  end function is_astray

  !> Say whether the centre is to move to `point`. That is decided at the end of a stretch, or at
  !> once if the descent `has_ended`.
  subroutine plan_leap(way, x, f, sizes, evaluations, has_ended, point, moves)
    type(route), intent(inout) :: way
    real(wp), intent(in) :: x(:), f, sizes(:)
    integer, intent(in) :: evaluations
    logical, intent(in) :: has_ended
    real(wp), intent(inout) :: point(:)
    logical, intent(out) :: moves

    associate (state => way%state)
      moves = .false.
      if (evaluations - state%began_at < state%stretch .and. .not. has_ended) return
      state%began_at = evaluations
      if (is_astray(way, f)) then
        point = way%waypoint
        way%heading = 0
        state%stretch = state%stretch + state%stretch/2
        state%has_leapt = .false.
        moves = .true.
        return
      end if

      associate (move => (x - way%waypoint)/sizes, before => way%heading/sizes)
        moves = sum(move*before) > 0.8_wp*norm2(move)*norm2(before) &
                .and. state%f - f > state%decrease/2
      end associate
      way%heading = x - way%waypoint
      way%waypoint = x
      if (moves) point = x + merge(1.5_wp, 3.0_wp, state%has_leapt)*way%heading
      state%decrease = state%f - f
      state%f = f
      state%has_leapt = moves
    end associate
  end subroutine plan_leap

end module nsb_leaps
