!> Turning along a wall of NaN, which shorter steps would only creep up to.
!>
!> Most such walls bound one variable, as a logarithm's does. Bisection on the variables finds the
!> one that a step broke through, and a *fence*, a temporary bound, holds it at the centre until the
!> others have done what they can.
module nsb_fences
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: infinity, wp
  use nsb_region, only: polyhedron
  implicit none(type, external)
  private
  public :: fences, attach_fences, lift_fences, is_pressed, begin_search, narrow_search

  type :: fences_state
    real(wp) :: retreat = 1  !! by which the metric has shrunk for NaN, and not grown again
    logical :: was_finite = .true.  !! the last trial
    integer :: finite = 0, broken = 0  !! moving this many variables gives a value, or NaN
    real(wp) :: worth = 0  !! the fences stay while more decrease than this is predicted
  end type fences_state

  type :: fences
    type(fences_state), pointer :: state => null()
    logical :: is_possible  !! the search would leave the rows, and a bound needs a dense metric
    type(polyhedron) :: region  !! the problem's, with the fences among its bounds
    real(wp), pointer, contiguous :: beyond(:) => null()  !! the trial that broke through
  end type fences

contains

  subroutine attach_fences(walls, memory, region, n, is_dense)
    type(fences), intent(out) :: walls
    type(arena), intent(inout) :: memory
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: n
    logical, intent(in) :: is_dense

    call c_f_pointer(room_for(memory, storage_size(walls%state)), walls%state)
    walls%region = region
    walls%is_possible = is_dense .and. region%rows == 0
    if (.not. walls%is_possible) return
    walls%region%limits = n
    call take(memory, walls%region%lower, n)
    call take(memory, walls%region%upper, n)
    call take(memory, walls%beyond, n)
  end subroutine attach_fences

  subroutine lift_fences(walls, region)
    type(fences), intent(inout) :: walls
    type(polyhedron), intent(in) :: region
    integer :: i

    walls%state = fences_state()
    if (.not. walls%is_possible) return
    walls%region%lower = -infinity
    walls%region%upper = infinity
    do i = 1, region%limits
      walls%region%lower(i) = region%lower(i)
      walls%region%upper(i) = region%upper(i)
    end do
  end subroutine lift_fences

  !> After a trial that gave NaN: whether the centre is up against the wall. Either a much shorter
  !> step has led straight back to it, or no step is short enough.
  pure logical function is_pressed(walls)
    type(fences), intent(in) :: walls

    is_pressed = walls%is_possible &
                 .and. walls%state%retreat > merge(3.0_wp, 1.0e4_wp, walls%state%was_finite)
  end function is_pressed

  subroutine begin_search(walls, point)
    type(fences), intent(inout) :: walls
    real(wp), intent(in) :: point(:)

    walls%beyond = point
    walls%state%finite = 0
    walls%state%broken = size(point)
  end subroutine begin_search

  !> Set the next point to try or, if the variable is found, put up its fence.
  subroutine narrow_search(walls, x, point, is_found)
    type(fences), intent(inout) :: walls
    real(wp), intent(in) :: x(:)
    real(wp), intent(inout) :: point(:)
    logical, intent(out) :: is_found

    associate (broken => walls%state%broken, middle => (walls%state%finite + walls%state%broken)/2)
      is_found = middle == walls%state%finite
      if (.not. is_found) then
        point = [walls%beyond(:middle), x(middle + 1:)]
      else if (walls%beyond(broken) > x(broken)) then
        walls%region%upper(broken) = x(broken)
      else
        walls%region%lower(broken) = x(broken)
      end if
    end associate
  end subroutine narrow_search

end module nsb_fences
