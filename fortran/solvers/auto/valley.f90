!> Extrapolation along a narrow curved valley (Gelfand and Tsetlin's ravine step).
!>
!> There the curvature of the walls keeps every step short. So when two *legs*, of 3n + 15
!> evaluations each, have moved the same way, the centre moves on by several times as much, whatever
!> f is there, and descends to the floor again. If that does not end lower, it goes back.
module nsb_valley
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: wp
  use nsb_vectors, only: dot, norm
  implicit none(type, external)
  private
  public :: valley, attach_valley, start_valley, extrapolate, has_lost_ground

  real(wp), parameter :: same_direction = 0.8_wp  !! Two moves agree above this cosine.
  !> The centre moves on by these multiples of the last leg's move. The second is for a leg that
  !> began with an extrapolation, and so is long already.
  real(wp), parameter :: first_factor = 3, later_factor = 1.5_wp
  !> A variable's size counts as at least this share of the root mean square of x.
  real(wp), parameter :: least_size = 0.1_wp
  integer, parameter :: leg_a_variable = 3, shortest_leg = 15  !! These count evaluations.

  type :: valley_state
    integer :: leg  !! This many evaluations should be enough to reach the floor.
    integer :: began_at = 0  !! The leg began at this count of evaluations.
    real(wp) :: f = 0  !! This is the value at the waypoint.
    real(wp) :: decrease = 0  !! f fell by this much in the leg before.
    logical :: has_extrapolated = .false.
  end type valley_state

  type :: valley
    type(valley_state), pointer :: state => null()
    real(wp), pointer, contiguous :: waypoint(:) => null()  !! where this leg began
    real(wp), pointer, contiguous :: heading(:) => null()  !! the move of the leg before
  end type valley

contains

  subroutine attach_valley(self, memory, n)
    type(valley), intent(out) :: self
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n

    call c_f_pointer(room_for(memory, storage_size(self%state)), self%state)
    call take(memory, self%waypoint, n)
    call take(memory, self%heading, n)
  end subroutine attach_valley

  subroutine start_valley(self, x, f)
    type(valley), intent(inout) :: self
    real(wp), intent(in) :: x(:), f

    self%state = valley_state(leg=leg_a_variable*size(x) + shortest_leg, f=f)
    self%waypoint = x
    self%heading = 0
  end subroutine start_valley

  !> Say whether the centre is worse than where the last extrapolation began.
  pure logical function has_lost_ground(self, f)
    type(valley), intent(in) :: self
    real(wp), intent(in) :: f

    has_lost_ground = self%state%has_extrapolated .and. f > self%state%f
  end function has_lost_ground

  !> Say whether the centre is to move to `point`. That is decided at the end of a leg, or at
  !> once if the descent `has_ended`.
  subroutine extrapolate(self, x, f, evaluations, has_ended, point, moves)
    type(valley), intent(inout) :: self
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(in) :: f
    integer, intent(in) :: evaluations
    logical, intent(in) :: has_ended
    real(wp), intent(inout) :: point(:)
    logical, intent(out) :: moves

    associate (state => self%state)
      moves = .false.
      if (evaluations - state%began_at < state%leg .and. .not. has_ended) return
      state%began_at = evaluations
      if (has_lost_ground(self, f)) then
        point = self%waypoint
        self%heading = 0
        state%leg = state%leg + state%leg/2
        state%has_extrapolated = .false.
        moves = .true.
        return
      end if

      ! A crawl keeps its direction, and at least half of its rate of decrease.
      moves = state%f - f > state%decrease/2 .and. keeps_heading(self, x)
      self%heading = x - self%waypoint
      self%waypoint = x
      if (moves) point = x + merge(later_factor, first_factor, state%has_extrapolated)*self%heading
      state%decrease = state%f - f
      state%f = f
      state%has_extrapolated = moves
    end associate
  end subroutine extrapolate

  !> Say whether this leg has moved the way that the last one did, with each variable measured
  !> relative to its size.
  pure logical function keeps_heading(self, x)
    type(valley), intent(in) :: self
    real(wp), intent(in), contiguous :: x(:)
    real(wp), allocatable :: sizes(:)

    allocate (sizes, source=max(abs(x), least_size*norm(x)/sqrt(real(size(x), wp)), tiny(x)))
    associate (move => (x - self%waypoint)/sizes, before => self%heading/sizes)
      keeps_heading = dot(move, before) > same_direction*norm(move)*norm(before)
    end associate
  end function keeps_heading

end module nsb_valley
