!> Limits held as equalities, with an orthonormal basis Z of the directions that they leave free.
!>
!> One orthogonal matrix holds both parts: Z in its first columns, and from its last column
!> backwards the basis Y in which the held normals, in order of entry, are Y R.
module nsb_working_set
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: infinity, wp
  use nsb_packed, only: packed_size
  use nsb_region, only: along, is_equality, lower_side, neither_side, normal_length, polyhedron, &
                        upper_side
  use nsb_triangular, only: append_column, remove_column, solve_upper
  use nsb_vectors, only: add_multiple, dot, rotate
  implicit none(type, external)
  private
  public :: working_set, attach_working_set, clear_working_set, free_dimension, reduce, expand
  public :: hold, hold_bounds, release, find_weakest, find_obstacle

  type :: tally
    integer :: held, additions, releases
  end type tally

  type :: working_set
    type(tally), pointer :: tally => null()
    integer, pointer, contiguous :: members(:) => null()  !! the held limits, in order of entry
    integer, pointer, contiguous :: sides(:) => null()  !! for every limit, the side that is held
    !> Limits that depend on the held ones; they are ignored until the next release.
    logical, pointer, contiguous :: set_aside(:) => null()
    real(wp), pointer, contiguous :: basis(:, :) => null(), factor(:) => null()
    real(wp), pointer, contiguous :: multipliers(:) => null()  !! of `find_weakest`, by position
    !> The rotations of neighbouring columns that the last `hold` or `release` made.
    real(wp), pointer, contiguous :: cosines(:) => null(), sines(:) => null()
    real(wp), pointer, contiguous :: scratch(:) => null()
  end type working_set

contains

  subroutine attach_working_set(set, memory, n, limits)
    type(working_set), intent(out) :: set
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, limits

    call c_f_pointer(room_for(memory, storage_size(set%tally)), set%tally)
    call take(memory, set%members, n)
    call take(memory, set%sides, limits)
    call take(memory, set%set_aside, limits)
    call take(memory, set%basis, n, n)
    call take(memory, set%factor, packed_size(min(n, limits)))
    call take(memory, set%multipliers, n)
    call take(memory, set%cosines, n)
    call take(memory, set%sines, n)
    call take(memory, set%scratch, n)
  end subroutine attach_working_set

  subroutine clear_working_set(set)
    type(working_set), intent(inout) :: set

    set%tally = tally(held=0, additions=0, releases=0)
    set%sides = neither_side
    set%set_aside = .false.
  end subroutine clear_working_set

  !> Start again from the bounds marked in `set%sides`; Z is the unit vectors of the others.
  subroutine hold_bounds(set, region)
    type(working_set), intent(inout) :: set
    type(polyhedron), intent(in) :: region
    integer :: i, n, free
    logical :: at_bound

    n = size(set%members)
    set%basis = 0
    set%scratch = 0
    set%set_aside = .false.
    set%sides(:region%rows) = neither_side
    free = 0
    associate (held => set%tally%held)
      held = 0
      do i = 1, n
        at_bound = .false.
        if (region%limits > region%rows) at_bound = set%sides(region%rows + i) /= neither_side
        if (at_bound) then
          call append_column(set%factor, set%scratch(:held), 1.0_wp)
          set%basis(i, n - held) = 1
          held = held + 1
          set%members(held) = region%rows + i
        else
          free = free + 1
          set%basis(i, free) = 1
        end if
      end do
    end associate
  end subroutine hold_bounds

  pure integer function free_dimension(set)
    type(working_set), intent(in) :: set

    free_dimension = size(set%members) - set%tally%held
  end function free_dimension

  !> reduced = Z' v.
  pure subroutine reduce(set, v, reduced)
    type(working_set), intent(in) :: set
    real(wp), intent(in), contiguous :: v(:)
    real(wp), intent(out), contiguous :: reduced(:)
    integer :: j

    do j = 1, free_dimension(set)
      reduced(j) = dot(set%basis(:, j), v)
    end do
  end subroutine reduce

  !> v = Z reduced.
  pure subroutine expand(set, reduced, v)
    type(working_set), intent(in) :: set
    real(wp), intent(in), contiguous :: reduced(:)
    real(wp), intent(out), contiguous :: v(:)
    integer :: j

    v = 0
    do j = 1, free_dimension(set)
      call add_multiple(reduced(j), set%basis(:, j), v)
    end do
  end subroutine expand

  !> Hold a side of limit k, or set it aside if it depends on the held ones. Rotations gather its
  !> normal into the last column of Z, which passes to Y.
  subroutine hold(set, region, k, side)
    type(working_set), intent(inout) :: set
    type(polyhedron), intent(in) :: region
    integer, intent(in) :: k, side
    real(wp) :: length
    integer :: j, n, free

    n = size(set%members)
    free = free_dimension(set)
    associate (v => set%scratch, held => set%tally%held)
      do j = 1, free
        v(j) = along(region, k, set%basis(:, j))
      end do
      set%set_aside(k) = dot(v(:free), v(:free)) <= 1.0e-8_wp*normal_length(region, k)**2
      if (set%set_aside(k)) return

      do j = 1, free - 1
        set%cosines(j) = 1
        set%sines(j) = 0
        length = sqrt(v(j)**2 + v(j + 1)**2)
        if (v(j) == 0 .or. length == 0) cycle
        set%cosines(j) = v(j + 1)/length
        set%sines(j) = -v(j)/length
        v(j + 1) = length
        call rotate(set%cosines(j), set%sines(j), set%basis(:, j), set%basis(:, j + 1))
      end do
      length = v(free)
      do j = 1, held
        v(j) = along(region, k, set%basis(:, n + 1 - j))
      end do
      call append_column(set%factor, v(:held), length)
      held = held + 1
      set%members(held) = k
    end associate
    set%sides(k) = side
    set%tally%additions = set%tally%additions + 1
  end subroutine hold

  !> Let go of the member at `position`. The direction that this frees is Z's new last column.
  subroutine release(set, position)
    type(working_set), intent(inout) :: set
    integer, intent(in) :: position
    integer :: j, n

    n = size(set%members)
    set%sides(set%members(position)) = neither_side
    call remove_column(set%factor, set%tally%held, position, set%cosines, set%sines)
    do j = position, set%tally%held - 1
      call rotate(set%cosines(j), set%sines(j), set%basis(:, n + 1 - j), set%basis(:, n - j))
      set%members(j) = set%members(j + 1)
    end do
    set%tally%held = set%tally%held - 1
    set%tally%releases = set%tally%releases + 1
    set%set_aside = .false.
  end subroutine release

  !> The held inequality that `gradient` pulls away from hardest, by least-squares multipliers.
  subroutine find_weakest(set, region, gradient, position, excess)
    type(working_set), intent(inout) :: set
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: gradient(:)
    integer, intent(out) :: position  !! zero if every multiplier has the right sign
    real(wp), intent(out) :: excess
    integer :: j, k

    do j = 1, set%tally%held
      set%multipliers(j) = dot(set%basis(:, size(gradient) + 1 - j), gradient)
    end do
    call solve_upper(set%factor, set%multipliers(:set%tally%held))
    position = 0
    excess = 0
    do j = 1, set%tally%held
      k = set%members(j)
      if (is_equality(region, k) .or. set%sides(k)*set%multipliers(j) <= excess) cycle
      position = j
      excess = set%sides(k)*set%multipliers(j)
    end do
  end subroutine find_weakest

  !> The first limit outside the set that x + step d reaches; the last of them on a tie.
  pure subroutine find_obstacle(set, region, x, d, step, obstacle, side, violated)
    type(working_set), intent(in) :: set
    type(polyhedron), intent(in) :: region
    real(wp), intent(in), contiguous :: x(:), d(:)
    real(wp), intent(out) :: step  !! infinite if there is none; not clipped at zero
    integer, intent(out) :: obstacle, side
    !> For every limit, the side that x is beyond. Such a limit is reached by coming back to it.
    integer, intent(in), optional :: violated(:)
    real(wp) :: rate, reach
    integer :: k, ahead

    step = infinity
    obstacle = 0
    side = neither_side
    do k = 1, region%limits
      if (set%sides(k) /= neither_side .or. set%set_aside(k)) cycle
      rate = along(region, k, d)
      if (rate == 0) cycle
      ahead = merge(upper_side, lower_side, rate > 0)
      if (present(violated)) then
        if (violated(k) == ahead) cycle
        if (violated(k) /= neither_side) ahead = violated(k)
      end if
      reach = (merge(region%upper(k), region%lower(k), ahead == upper_side) &
               - along(region, k, x))/rate
      if (reach <= step .and. reach < infinity) then
        step = reach
        obstacle = k
        side = ahead
      end if
    end do
  end subroutine find_obstacle

end module nsb_working_set
