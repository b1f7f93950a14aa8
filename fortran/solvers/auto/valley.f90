!> Extrapolation along a narrow curved valley (Gelfand and Tsetlin's ravine step).
!>
!> There the curvature of the walls keeps every step short. So when two stretches of evaluations
!> have moved the same way, the centre moves on by several times as much, whatever f is there, and
!> descends to the floor again. If that does not end lower, it goes back.
module nsb_valley
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: wp
  use nsb_vectors, only: dot, norm
  implicit none(type, external)
  private
  public :: valley, attach_valley, start_valley, extrapolate, has_lost_ground

  real(wp), parameter :: same_way = 0.8_wp  !! the cosine between two moves
  !> Multiples of the last move. One that includes an extrapolation is long already.
  real(wp), parameter :: first_factor = 3, later_factor = 1.5_wp
  real(wp), parameter :: least_size = 0.1_wp  !! of a variable, over the root mean square of x
  integer, parameter :: stretch_a_variable = 3, least_stretch = 15  !! evaluations

  type :: valley_state
    integer :: stretch  !! evaluations: enough to reach the floor
    integer :: began_at = 0
    real(wp) :: f = 0  !! at the waypoint
    real(wp) :: decrease = 0  !! over the stretch before
    logical :: has_extrapolated = .false.
  end type valley_state

  type :: valley
    type(valley_state), pointer :: state => null()
    real(wp), pointer, contiguous :: waypoint(:) => null()  !! where this stretch began
    real(wp), pointer, contiguous :: heading(:) => null()  !! the move of the stretch before
  end type valley

contains

  subroutine attach_valley(way, memory, n)
    type(valley), intent(out) :: way
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n

    call c_f_pointer(room_for(memory, storage_size(way%state)), way%state)
    call take(memory, way%waypoint, n)
    call take(memory, way%heading, n)
  end subroutine attach_valley

  subroutine start_valley(way, x, f)
    type(valley), intent(inout) :: way
    real(wp), intent(in) :: x(:), f

    way%state = valley_state(stretch=stretch_a_variable*size(x) + least_stretch, f=f)
    way%waypoint = x
    way%heading = 0
  end subroutine start_valley

  !> Whether the centre is worse than where the last extrapolation began.
  pure logical function has_lost_ground(way, f)
    type(valley), intent(in) :: way
    real(wp), intent(in) :: f

    has_lost_ground = way%state%has_extrapolated .and. f > way%state%f
  end function has_lost_ground

  !> Say whether the centre is to move to `point`. That is decided at the end of a stretch, or at
  !> once if the descent `has_ended`.
  subroutine extrapolate(way, x, f, evaluations, has_ended, point, moves)
    type(valley), intent(inout) :: way
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(in) :: f
    integer, intent(in) :: evaluations
    logical, intent(in) :: has_ended
    real(wp), intent(inout) :: point(:)
    logical, intent(out) :: moves

    associate (state => way%state)
      moves = .false.
      if (evaluations - state%began_at < state%stretch .and. .not. has_ended) return
      state%began_at = evaluations
      if (has_lost_ground(way, f)) then
        point = way%waypoint
        way%heading = 0
        state%stretch = state%stretch + state%stretch/2
        state%has_extrapolated = .false.
        moves = .true.
        return
      end if

      moves = state%f - f > state%decrease/2 .and. keeps_heading(way, x)
      way%heading = x - way%waypoint
      way%waypoint = x
      if (moves) point = x + merge(later_factor, first_factor, state%has_extrapolated)*way%heading
      state%decrease = state%f - f
      state%f = f
      state%has_extrapolated = moves
    end associate
  end subroutine extrapolate

  !> With each variable measured by its size.
  pure logical function keeps_heading(way, x)
    type(valley), intent(in) :: way
    real(wp), intent(in), contiguous :: x(:)
    real(wp), allocatable :: sizes(:)

    allocate (sizes, source=max(abs(x), least_size*norm(x)/sqrt(real(size(x), wp)), tiny(x)))
    associate (move => (x - way%waypoint)/sizes, before => way%heading/sizes)
      keeps_heading = dot(move, before) > same_way*norm(move)*norm(before)
    end associate
  end function keeps_heading

end module nsb_valley
